"""Which of a study's periods are simulated, and how they fall into days and steps."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from cases.errors import InputError, excerpt
from cases.tables import Periods
from cases.tables.fitting import Span
from gridbender.runs.simulate.settings import SimulationSettings

_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Calendar:
    """Lengths are in periods. `first` is the study's period at which the simulation begins.

    `dates` and `timestamps` cover the whole study, if it has dates.
    """

    dates: Span | None
    timestamps: tuple[str, ...]
    per_day: int
    first: int
    periods: int
    step: int
    horizon: int

    @classmethod
    def of(cls, given: Periods, minutes: float, settings: SimulationSettings) -> Calendar:
        per_day = round(_DAY_MINUTES / minutes)
        lengths = np.array([24, settings.step_h, settings.horizon_h]) * 60 / minutes
        if not np.allclose(lengths, lengths.round()):
            raise InputError(
                f"The study's periods last {minutes:g} minutes. A day, --step and --horizon must "
                "each be a whole number of them."
            )
        dates = given.spans[0] if given.spans and given.spans[0].dated else None
        whole = cls(dates, given.timestamps if dates else (), per_day, 0, given.count, 0, 0)
        first = 0 if settings.start is None else whole._period_of(settings.start, given.label)
        left = given.count - first
        periods = left if settings.days is None else settings.days * per_day
        if periods > left:
            raise InputError(
                f"--days is {settings.days}, but from {whole.name_of(first)} {given.label} has "
                f"only {left / per_day:.4g}. Ask for fewer days, or start earlier."
            )
        step, horizon = (round(length) for length in lengths[1:])
        return replace(whole, first=first, periods=periods, step=step, horizon=horizon)

    @property
    def steps(self) -> int:
        return math.ceil(self.periods / self.step)

    def kept(self, step: int) -> range:
        """The periods that a step keeps, counted from the start of the simulation."""
        return range(step * self.step, min((step + 1) * self.step, self.periods))

    def name_of(self, period: int) -> str:
        """Its date, with the time unless that is midnight; or else its day of the study."""
        if self.timestamps:
            return re.sub(r" 00:00.*", "", self.timestamps[self.first + period])
        day, within = divmod(self.first + period, self.per_day)
        return f"day {day + 1}" + (f", period {within + 1}" if within else "")

    def _period_of(self, start: str, label: str) -> int:
        if start.isdecimal() and len(start) < 8:
            fits = np.arange(self.periods) == (int(start) - 1) * self.per_day
        elif self.dates is None:
            raise InputError(
                f"--start is {excerpt(start)}, but {label} has no dates. Give it a timestamp "
                "column, or give --start as a day's number, from 1."
            )
        else:
            try:
                time = datetime.fromisoformat(start)
            except ValueError:
                raise InputError(
                    f"--start is {excerpt(start)}. Write a date such as 2020-07-05."
                ) from None
            if time.tzinfo is not None and self.dates.zoned:
                fits = self.dates.instants_s == time.timestamp()
            else:
                fits = self.dates.clock_s == time.replace(tzinfo=UTC).timestamp()
        if not fits.any():
            raise InputError(
                f"--start is {excerpt(start)}, at which no period of {label} begins. They run from "
                f"{self.name_of(0)} to {self.name_of(self.periods - 1)}."
            )
        return int(fits.argmax())
