"""What a simulation is asked for, beside its study."""

from __future__ import annotations

from dataclasses import dataclass

from cases.errors import InputError


@dataclass(frozen=True)
class SimulationSettings:
    """`start` is a date or a day's number. Without it or `days`, the study's own ends apply."""

    start: str | None = None
    days: int | None = None
    horizon_h: int = 48
    step_h: int = 24
    history_days: int | None = None
    overlap_days: int = 1

    def __post_init__(self) -> None:
        for flag, value, least in (
            ("days", self.days, 1),
            ("step", self.step_h, 1),
            ("history-days", self.history_days, 1),
            ("overlap", self.overlap_days, 0),
        ):
            if value is not None and value < least:
                raise InputError(f"--{flag} is {value}. Give {least} or more.")
        if self.horizon_h < self.step_h:
            raise InputError(
                f"--horizon is {self.horizon_h} hours, but each --step keeps {self.step_h}. Give a "
                "horizon at least as long as the step."
            )
