"""A PV-siting study, read and validated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cases.network import Floats, Ints, Network
from cases.siting.settings import SitingSettings
from cases.siting.weather import HOURS, Weather

DAYS_PER_YEAR = 365
ENDS = ("low", "high")


@dataclass(frozen=True)
class TypicalDay:
    name: str
    days_per_year: float
    months: tuple[int, ...]


@dataclass(frozen=True)
class SitingCase:
    """Periods run through the hours of each typical day in turn.

    Loads are periods × buses, net of the feeder's own generators. The network's voltage bands are
    the study's, and its ratings are limits on current: the MVA that it carries at 1 p.u.
    """

    settings: SitingSettings
    network: Network
    source_vm_pu: Floats
    days: tuple[TypicalDay, ...]
    load_mw: Floats
    load_mvar: Floats
    inverters: int
    most_inverters: Ints
    weather: Weather
    test_weather: Weather | None
    warnings: tuple[str, ...]

    @property
    def periods(self) -> int:
        return len(self.load_mw)

    @property
    def inverter_mw(self) -> float:
        return self.settings.pv.inverter_kw / 1000

    @property
    def mvar_per_mw(self) -> float:
        """The most reactive power that an inverter gives or takes: Chen (10)."""
        return math.tan(math.acos(self.settings.pv.min_power_factor))

    @property
    def fewest_sites(self) -> int:
        held = np.cumsum(np.sort(self.most_inverters)[::-1])
        return int(np.searchsorted(held, self.inverters)) + 1

    @property
    def days_per_year(self) -> Floats:
        return np.repeat([day.days_per_year for day in self.days], HOURS)

    @property
    def cost_per_loss_kw(self) -> Floats:
        """What a kW of loss in each period costs in a year."""
        return self.days_per_year * self.settings.economics.loss_cost_per_kwh

    @property
    def gross_load_mw(self) -> Floats:
        """Each period's size, for tolerances. Loads and exports do not cancel in it."""
        return np.abs(self.load_mw).sum(axis=1)

    def period_name(self, period: int) -> str:
        day, hour = divmod(period, HOURS)
        of_day = f" of day {self.days[day].name!r}" if len(self.days) > 1 else ""
        return f"hour {hour + 1} ({hour:02}:00-{hour + 1:02}:00){of_day}"
