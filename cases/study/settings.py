"""The base of every table in a study file, and the tables that all kinds share."""

from __future__ import annotations

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator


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


class TimeSettings(Settings):
    """The `[time]` table. `start` is a time, or a period's number."""

    step_minutes: int | None = Field(default=None, ge=1, le=1440)
    zone: str | None = None
    start: int | datetime | None = None
    hours: float | None = Field(default=None, gt=0, le=1e6)
    stamps: Literal["start", "end"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None

    @property
    def has_window(self) -> bool:
        return self.start is not None or self.hours is not None

    @field_validator("step_minutes")
    @classmethod
    def _divides_a_day(cls, minutes: int | None) -> int | None:
        if minutes and 1440 % minutes:
            raise ValueError("it should divide a day, as 5, 15, 30 and 60 do")
        return minutes

    @field_validator("zone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        from cases.tables.zones import zone_named

        if name is not None and zone_named(name) is None:
            raise ValueError('it should be a zone such as "Europe/Berlin", "UTC" or "+05:30"')
        return name

    @field_validator("start", mode="before")
    @classmethod
    def _as_time(cls, value: Any) -> int | datetime | None:
        if value is None or (type(value) is int and 0 <= value <= 10**9):
            return value
        try:
            return datetime.fromisoformat(value.isoformat() if isinstance(value, date) else value)
        except (TypeError, ValueError):
            raise ValueError(
                """it should be a time such as "2024-01-31 06:00", or a period's number"""
            ) from None


class StudySettings(Settings):
    """What every kind of study may say about its tables."""

    time: TimeSettings = TimeSettings()
    columns: dict[str, dict[str, tuple[str, ...]]] = Field(default_factory=dict)

    @field_validator("columns", mode="before")
    @classmethod
    def _as_lists(cls, tables: Any) -> Any:
        """One header needs no list, and one that is a number needs no quotes."""
        if not isinstance(tables, dict) or not all(isinstance(e, dict) for e in tables.values()):
            raise ValueError('should name a table, as in [columns.load] with total_mw = "Demand"')
        return {
            table: {column: _headers(f"{table}.{column}", each) for column, each in names.items()}
            for table, names in tables.items()
        }


def _headers(key: str, value: Any) -> tuple[str, ...]:
    headers = value if isinstance(value, list) else [value]
    if not headers or not all(type(each) in (str, int) and str(each).strip() for each in headers):
        raise ValueError(f"{key} should be a header in quotes, or a list of headers to add up")
    return tuple(dict.fromkeys(map(str, headers)))
