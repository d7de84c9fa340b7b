"""The tables and keys of a PV-siting study file."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from cases.study.settings import Settings, SolverSettings, StudySettings

UtcOffset = Annotated[float, Field(ge=-12, le=14)]
Voltage = Annotated[float, Field(ge=0.5, le=1.5)]
Money = Annotated[float, Field(ge=0, le=1e12)]


class DataSettings(Settings):
    network: str
    weather: str
    load: str | None = None
    candidates: str | None = None
    test_weather: str | None = None


class DaySettings(Settings):
    """A typical day. It takes its sun from the weather of its `months`."""

    load: str
    weight: float = Field(default=1.0, gt=0, le=1e9)
    months: list[Annotated[int, Field(ge=1, le=12)]] = Field(
        default=list(range(1, 13)), min_length=1
    )


class WeatherSettings(Settings):
    utc_offset_h: UtcOffset | None = None
    file_utc_offset_h: UtcOffset | None = None
    stamps: Literal["start", "end"] | None = None
    measured_capacity_kw: float | None = Field(default=None, gt=0)
    temperature_coefficient_per_c: float = Field(default=-0.0047, ge=-0.02, le=0)
    derating: float = Field(default=1.0, gt=0, le=1)


class PvSettings(Settings):
    total_kw: float = Field(gt=0, le=1e8)
    inverter_kw: float = Field(gt=0)
    max_sites: int = Field(ge=1, le=1_000_000)
    max_site_kw: float | None = Field(default=None, gt=0, le=1e12)
    candidate_buses: list[int] | None = Field(default=None, min_length=1)
    min_power_factor: float = Field(default=0.95, ge=0.5, le=1)


class EconomicsSettings(Settings):
    cost_per_site: Money
    cost_per_kw: Money
    discount_rate: float = Field(ge=0, lt=1)
    lifetime_years: float = Field(ge=1, le=200)
    loss_cost_per_kwh: float = Field(ge=0, le=1e6)

    @property
    def annuity(self) -> float:
        """The share of an investment that is paid each year: Chen (2)."""
        if self.discount_rate < 1e-9:
            return 1 / self.lifetime_years
        return self.discount_rate / (1 - (1 + self.discount_rate) ** -self.lifetime_years)

    def annual_investment(self, sites: float, capacity_kw: float) -> float:
        return self.annuity * (self.cost_per_site * sites + self.cost_per_kw * capacity_kw)


class LimitSettings(Settings):
    voltage_min_pu: Voltage | None = None
    voltage_max_pu: Voltage | None = None
    source_voltage_pu: Voltage | None = None
    current_max_a: float | None = Field(default=None, gt=0)


class RangeSettings(Settings):
    """The `[uncertainty]` table. This study bounds an expectation, so it has no chance limits."""

    model: Literal["none", "kl", "robust"] = "kl"
    radius: float = Field(default=2.0, ge=0)
    bins: int = Field(default=20, ge=2, le=10_000)


class SitingSolverSettings(SolverSettings):
    gap: float = Field(default=0.001, ge=0, lt=1)


class SitingSettings(StudySettings):
    data: DataSettings
    pv: PvSettings
    economics: EconomicsSettings
    days: dict[str, DaySettings] = Field(default_factory=dict, max_length=366)
    weather: WeatherSettings = WeatherSettings()
    limits: LimitSettings = LimitSettings()
    uncertainty: RangeSettings = RangeSettings()
    solver: SitingSolverSettings = SitingSolverSettings()
