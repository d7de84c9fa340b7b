"""The fields of a PGLib-UC file, and what must hold among them."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from cases.errors import InputError
from cases.json_file import read_json
from cases.study.document import validate
from cases.tables.periods import MOST_PERIODS

_ROUNDING_MW = 1e-6

Power = Annotated[float, Field(ge=0, le=1e15)]
Cost = Annotated[float, Field(ge=-1e15, le=1e15)]
Hours = Annotated[int, Field(ge=0, le=1_000_000)]


class _Record(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def _require(rules: dict[str, bool]) -> None:
    broken = [rule for rule, holds in rules.items() if not holds]
    if broken:
        raise ValueError("; ".join(broken))


class Startup(_Record):
    lag: Hours
    cost: Cost = Field(ge=0)


class Point(_Record):
    mw: Power
    cost: Cost


class Thermal(_Record):
    name: str | int | None = None
    must_run: bool
    power_output_minimum: Power
    power_output_maximum: Power
    ramp_up_limit: Power
    ramp_down_limit: Power
    ramp_startup_limit: Power
    ramp_shutdown_limit: Power
    time_up_minimum: Hours
    time_down_minimum: Hours
    power_output_t0: Power
    unit_on_t0: bool
    time_up_t0: Hours
    time_down_t0: Hours
    startup: list[Startup] = Field(min_length=1, max_length=100)
    piecewise_production: list[Point] = Field(min_length=1, max_length=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high, points = (
            self.power_output_minimum,
            self.power_output_maximum,
            self.piecewise_production,
        )
        hours = "time_up_t0" if self.unit_on_t0 else "time_down_t0"
        _require(
            {
                "power_output_minimum must not exceed power_output_maximum": low <= high,
                f"{hours} must be at least 1, to agree with unit_on_t0": getattr(self, hours) > 0,
                "power_output_t0 must not exceed power_output_maximum": (
                    self.power_output_t0 <= high + _ROUNDING_MW
                ),
                "startup must rise in lag, and not fall in cost": all(
                    hot.lag < cold.lag and hot.cost <= cold.cost
                    for hot, cold in pairwise(self.startup)
                ),
                "piecewise_production must rise in mw": all(
                    first.mw < second.mw or first == second for first, second in pairwise(points)
                ),
                "piecewise_production must run from the minimum output to the maximum": (
                    max(abs(points[0].mw - low), abs(points[-1].mw - high)) <= _ROUNDING_MW
                ),
            }
        )
        return self


class Renewable(_Record):
    name: str | int | None = None
    power_output_minimum: list[Power]
    power_output_maximum: list[Power]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ranges = zip(self.power_output_minimum, self.power_output_maximum, strict=False)
        for period, (low, high) in enumerate(ranges, start=1):
            if low > high:
                raise ValueError(f"in period {period} the minimum must not exceed the maximum")
        return self


class Instance(_Record):
    time_periods: int = Field(ge=1, le=MOST_PERIODS)
    demand: list[Power]
    reserves: list[Power] | None = None
    thermal_generators: dict[str, Thermal] = Field(min_length=1)
    renewable_generators: dict[str, Renewable] = {}

    @model_validator(mode="after")
    def _one_value_per_period(self) -> Self:
        series = {"demand": self.demand, "reserves": self.reserves}
        for name, site in self.renewable_generators.items():
            for key in ("power_output_minimum", "power_output_maximum"):
                series[f"renewable_generators.{name}.{key}"] = getattr(site, key)
        for key, values in series.items():
            if values is not None and len(values) != self.time_periods:
                raise ValueError(
                    f"{key} has {len(values)} values, but time_periods is {self.time_periods}"
                )
        return self


def read_instance(path: Path) -> tuple[Instance, list[str]]:
    """The instance, and warnings of how its text was read."""
    document, warnings = read_json(path)
    if not isinstance(document, dict) or not document.keys() & Instance.model_fields:
        raise InputError(
            f"{path.name}: this is not a PGLib-UC file, which has time_periods, demand and "
            "thermal_generators, nor a UnitCommitment.jl one, which has Parameters, Buses and "
            "Generators. For any other study, write a study.toml."
        )
    return validate(Instance, document, path.name), warnings
