"""The base of every table in a study file, and the tables that all kinds share."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """A table of a study file. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SolverSettings(Settings):
    """The `[solver]` table."""

    gap: float = Field(default=0.01, ge=0, lt=1)
    time_limit_s: float | None = Field(default=None, gt=0)
    task_timeout_s: float = Field(default=600.0, gt=0)
    name: Literal["highs", "gurobi", "cplex", "xpress"] = "highs"
    seed: int = Field(default=0, ge=0, lt=2**31)
