"""The tables and keys of a unit-commitment study file."""

from __future__ import annotations

from typing import Any

from pydantic import Field, field_validator

from cases.forecast_errors.uncertainty import UncertaintySettings
from cases.study.settings import Settings, SolverSettings, StudySettings


class DataSettings(Settings):
    network: str | None = None
    units: str | None = None
    unit_limits: str | None = None
    load: str | None = None
    renewables: str | None = None
    forecast: str | None = None
    actual: str | None = None
    actual_load: str | None = None
    renewable_minimum: str | None = None
    storage: str | None = None
    inflow: str | None = None
    reserves: str | None = None
    reserve_requirements: str | None = None
    contingencies: str | None = None
    interfaces: str | None = None
    pglib_uc: str | None = None
    uc_jl: str | None = None
    dc_lines: bool = False


class SecuritySettings(Settings):
    line_outages: bool = True
    unit_outages: bool = True
    splitting_outages: bool = False
    ac: bool = True
    ac_errors: bool = False
    ac_outages: bool = False
    outage_voltage_margin_pu: float = Field(default=0.05, ge=0, lt=1)
    skip_outages: tuple[str, ...] = ()
    load_shedding_cost: float | None = Field(default=None, gt=0, le=1e9)
    overload_cost: float | None = Field(default=None, gt=0, le=1e9)
    dc_lines: bool = False

    @field_validator("skip_outages", mode="before")
    @classmethod
    def _as_names(cls, value: Any) -> tuple[str, ...]:
        """One name needs no list, and a unit whose name is a number needs no quotes."""
        names = value if isinstance(value, list | tuple) else [value]
        if not all(type(name) in (str, int) for name in names):
            raise ValueError('it should be a list of names in quotes, as in ["6-10", "G3"]')
        return tuple(map(str, names))


class EmissionSettings(Settings):
    price: float = Field(default=0.0, ge=0, le=1e9)
    cap_t: float | None = Field(default=None, ge=0, le=1e15)


class CommitmentSettings(StudySettings):
    data: DataSettings = DataSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    security: SecuritySettings = SecuritySettings()
    emissions: EmissionSettings = EmissionSettings()
    solver: SolverSettings = SolverSettings()
    dc_lines: bool = False

    @property
    def models_dc_lines(self) -> bool:
        return self.dc_lines or self.data.dc_lines or self.security.dc_lines
