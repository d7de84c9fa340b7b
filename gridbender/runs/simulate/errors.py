"""The forecast errors that each step's risk model is fitted to. None comes from its future."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.actuals import LOAD, OUTPUT, Actuals
from cases.commitment.case import CommitmentCase
from cases.forecast_errors.history import read_history
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.uncertainty import Uncertainty, UncertaintySettings
from cases.study.file import StudyFile
from gridbender.runs.simulate.calendar import Calendar

USUAL_HISTORY_DAYS = 30
FEWEST_SAMPLES = 8


def fits_to_actuals(file: StudyFile, settings: UncertaintySettings) -> bool:
    if settings.model == "none" or settings.errors or settings.history:
        return False
    has_load = file.has(LOAD) and not settings.load_std_fraction
    return settings.std_fraction is None and (file.has(OUTPUT) or has_load)


class PastErrors:
    """They come from a dated history, or from the actuals where the study names no source.

    Stated errors, and samples with no dates, are the same for every step.
    """

    def __init__(
        self,
        file: StudyFile,
        case: CommitmentCase,
        settings: UncertaintySettings,
        actuals: Actuals | None,
        calendar: Calendar,
        history_days: int | None,
    ) -> None:
        self._settings, self._calendar = settings, calendar
        self._known_at: np.ndarray | None = None
        self._loads: LoadErrors | None = None
        self.notes: list[str] = []
        sites, source = case.renewables, settings.errors or settings.history
        if settings.model == "none":
            return
        if settings.history and len(sites):
            history = read_history(file, settings, sites.name, sites.capacity_mw)
            if history.times_s is not None and (dates := calendar.dates) is not None:
                self._sites, self._errors_mw = history.sites, history.errors_mw
                # The history may be in UTC or on the study's clock. The earlier reading is safe.
                began_s = min(dates.instants_s[calendar.first], dates.clock_s[calendar.first])
                self._known_at = (history.times_s - began_s) / dates.step_s
        elif actuals is not None and fits_to_actuals(file, settings):
            self._from_actuals(case, actuals)
            history_days = history_days or USUAL_HISTORY_DAYS
        self._most = None if history_days is None else history_days * calendar.per_day
        if source and self._known_at is None:
            self.notes.append(
                f"The errors in {source} cannot be placed in time, so all are taken to come from "
                "before the first day. Remove that key to fit to the earlier days of data.actual."
            )

    def _from_actuals(self, case: CommitmentCase, actuals: Actuals) -> None:
        forecast_mw, area = case.renewables.forecast_mw, case.network.buses.area
        self._sites = np.flatnonzero((actuals.available_mw != forecast_mw).any(axis=0))
        errors_mw = (actuals.available_mw - forecast_mw)[:, self._sites]
        # As in a history, nights would halve the share of PV's large errors.
        busy = (forecast_mw + actuals.available_mw)[:, self._sites].any(axis=1)
        if not self._settings.load_std_fraction and (actuals.load_mw != case.load_mw).any():
            loads = LoadErrors.possible(case.load_mw, area).areas()
            load_mw = (actuals.load_mw - case.load_mw) @ (loads.shares > 0).T
            self._loads, busy = replace(loads, errors_mw=load_mw), np.full(case.periods, True)
        self._errors_mw = errors_mw[busy]
        self._known_at = np.flatnonzero(busy) - self._calendar.first

    def before(self, period: int, ahead: CommitmentCase) -> Uncertainty:
        """For the window `ahead`, which begins at this period of the simulation."""
        if self._known_at is None:
            return ahead.uncertainty
        rows, loads = np.flatnonzero(self._known_at < period)[-(self._most or 0) :], self._loads
        if len(rows) < FEWEST_SAMPLES:
            certain = Uncertainty.certain(ahead.periods)
            return replace(certain, settings=self._settings, loads=ahead.uncertainty.loads)
        if loads is not None and loads.errors_mw is not None:
            first = self._calendar.first + period
            load_mw = loads.forecast_mw[first : first + ahead.periods]
            loads = replace(loads, forecast_mw=load_mw, errors_mw=loads.errors_mw[rows])
        erring = self._errors_mw[rows].any(axis=0)
        sites, renewables = self._sites[erring], ahead.renewables
        return Uncertainty(
            self._settings,
            sites,
            tuple(renewables.name[site] for site in sites),
            renewables.forecast_mw[:, sites],
            renewables.capacity_mw[sites],
            self._errors_mw[rows][:, erring],
            source="earlier days",
            loads=ahead.uncertainty.loads if loads is None else loads,
        )
