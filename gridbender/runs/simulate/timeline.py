"""A study laid out for simulation: the case that each step plans on, and the one that it meets."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

from cases.commitment.actuals import read_actuals, study_periods
from cases.commitment.case import CommitmentCase
from cases.commitment.reader import read_commitment
from cases.commitment.settings import CommitmentSettings
from cases.commitment.window import window
from cases.errors import InputError
from cases.study.file import StudyFile
from gridbender.runs.simulate.calendar import Calendar
from gridbender.runs.simulate.errors import PastErrors, fits_to_actuals
from gridbender.runs.simulate.rules import ASSUMED_SHEDDING_COST, fast_starts
from gridbender.runs.simulate.settings import SimulationSettings


class Timeline:
    """Making one raises `InputError` on bad input."""

    def __init__(self, file: StudyFile, settings: SimulationSettings) -> None:
        if file.kind != "unit-commitment":
            raise InputError(
                f"{file.label}: this is a {file.kind} study, and only unit commitment can be "
                "simulated. Use `gridbender solve`."
            )
        self.file, self.settings = file, settings
        risk = file.parse(CommitmentSettings).uncertainty
        fitted = fits_to_actuals(file, risk)
        case = read_commitment(_certain(file) if fitted else file)
        if case.emissions is not None and case.emissions.cap_t < math.inf:
            raise InputError(
                f"{file.label}: emissions.cap_t is for all the periods together, which no step of "
                "a simulation sees. Remove it, and set emissions.price."
            )
        periods = study_periods(file, case)
        self.calendar = Calendar.of(periods, case.step_minutes, settings)
        self.actuals = read_actuals(file, case, periods)
        self._errors = PastErrors(
            file, case, risk, self.actuals, self.calendar, settings.history_days
        )
        self.risk_model = risk.model
        idle = case.uncertainty.warnings if fitted else ()
        notes = [
            *(each for each in case.warnings if each not in idle),
            *file.warnings,
            *self._errors.notes,
        ]
        if case.security.load_shedding_cost is None:
            security = replace(
                case.security, load_shedding_cost=ASSUMED_SHEDDING_COST * case.step_h
            )
            case = replace(case, security=security)
            notes.append(
                "security.load_shedding_cost is not set. Assumed: load that cannot be met is shed "
                f"at {ASSUMED_SHEDDING_COST:,g} per MWh."
            )
        if self.actuals is None:
            notes.append(
                "There is no data.actual or data.actual_load, so every forecast comes true."
            )
        elif case.units.fast_start is None and (count := fast_starts(case).sum()):
            notes.append(
                f"The units have no fast_start column. Assumed: the {count:,} whose minimum times "
                "are an hour or less may start on the day."
            )
        self.case, self.warnings = case, list(dict.fromkeys(notes))

    def ahead(self, step: int) -> CommitmentCase:
        """The forecasts over the step's horizon, with the errors known by then."""
        calendar, begins = self.calendar, self.calendar.kept(step).start
        case = window(self.case, calendar.first + begins, calendar.horizon)
        return replace(case, uncertainty=self._errors.before(begins, case))

    def met(self, step: int) -> CommitmentCase | None:
        """The same horizon, with the actuals in the periods that are kept."""
        if self.actuals is None:
            return None
        kept = self.calendar.kept(step)
        first = self.calendar.first + kept.start
        return self.actuals.met_by(
            window(self.case, first, self.calendar.horizon), first, len(kept)
        )


def _certain(file: StudyFile) -> StudyFile:
    """The study with no risk model, which the reader would want a source of errors for."""
    certain = copy.copy(file)
    risk = file.document.get("uncertainty", {})
    certain.document = file.document | {"uncertainty": risk | {"model": "none"}}
    return certain
