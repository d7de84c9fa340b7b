"""The tables and keys of a unit-commitment study file."""

from __future__ import annotations

from pydantic import Field

from cases.settings import Settings, SolverSettings
from cases.uncertainty import UncertaintySettings


class DataSettings(Settings):
    network: str | None = None
    units: str | None = None
    unit_limits: str | None = None
    load: str | None = None
    renewables: str | None = None
    forecast: str | None = None
    renewable_minimum: str | None = None
    storage: str | None = None
    pglib_uc: str | None = None
    dc_lines: bool = False


class SecuritySettings(Settings):
    line_outages: bool = True
    unit_outages: bool = True
    ac: bool = True
    load_shedding_cost: float | None = Field(default=None, gt=0, le=1e9)
    overload_cost: float | None = Field(default=None, gt=0, le=1e9)
    dc_lines: bool = False


class CommitmentSettings(Settings):
    data: DataSettings = DataSettings()
    uncertainty: UncertaintySettings = UncertaintySettings()
    security: SecuritySettings = SecuritySettings()
    solver: SolverSettings = SolverSettings()
    dc_lines: bool = False

    @property
    def models_dc_lines(self) -> bool:
        return self.dc_lines or self.data.dc_lines or self.security.dc_lines
