"""The tables and keys of a hydro-dispatch study file."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from cases.forecast_errors.uncertainty import UncertaintySettings
from cases.study.settings import Settings, SolverSettings, StudySettings

HIGHEST_PRICE = 1e9
Price = Annotated[float, Field(ge=0, le=HIGHEST_PRICE)]


class DataSettings(Settings):
    network: str | None = None
    units: str | None = None
    hydro: str | None = None
    inflow: str | None = None
    load: str | None = None
    renewables: str | None = None
    forecast: str | None = None
    actual: str | None = None


class NetworkSettings(Settings):
    vm_min_pu: float | None = Field(default=None, gt=0, le=2)
    vm_max_pu: float | None = Field(default=None, gt=0, le=2)
    renewable_power_factor: float = Field(default=1.0, ge=0.1, le=1)
    assumed_rating_factor: float = Field(default=0.0, ge=0, le=1e6)
    assumed_rating_min_mva: float | None = Field(default=None, gt=0, le=1e9)


class CostSettings(Settings):
    """A column of the units or hydro table overrides its price here."""

    thermal_reserve_per_mw: Price = 0.0
    hydro_reserve_per_mw: Price = 0.0
    regulation_per_mwh: Price = 0.0
    spill_per_hm3: Price = 0.0
    setpoint_per_pu: Price = 100.0
    fuel_segments: int = Field(default=10, ge=1, le=100)


class SecuritySettings(Settings):
    ac: bool = True
    ac_limits: bool = True


class BaselineSettings(Settings):
    hydro_share: float = Field(default=0.9, ge=0, le=1)


class HydroSolverSettings(SolverSettings):
    gap: float = Field(default=0.002, ge=0, lt=1)


class HydroSettings(StudySettings):
    data: DataSettings = DataSettings()
    network: NetworkSettings = NetworkSettings()
    costs: CostSettings = CostSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    security: SecuritySettings = SecuritySettings()
    baseline: BaselineSettings = BaselineSettings()
    solver: HydroSolverSettings = HydroSolverSettings()
