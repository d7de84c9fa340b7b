"""Some periods of a commitment case, and the state that passes from one window to the next."""

from __future__ import annotations

from collections.abc import Sized
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.records import Storage
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Bools, Floats, Ints

Record = TypeVar("Record")

# A field is cut if its first axis counts periods. These settle it where its shape could mislead.
_TIMELESS = {
    *("network", "errors_mw", "held_out_mw", "eligible", "weights", "shares", "capability"),
    *("startup_cost", "startup_after_h", "segment_end_mw", "segment_cost"),
}
_BY_PERIOD = {
    *("p_min_mw", "p_max_mw", "startup_limit_mw", "shutdown_limit_mw", "shutdown_capacity_mw"),
    *("holds_system_reserve", "forecast_mw", "minimum_mw", "output_cost", "requirement_mw"),
    *("must_run", "must_stop", "outage"),
    *("no_load_by_period", "segment_cost_by_period", "extra_startup_cost"),
    *("power_mw", "charge_mw", "discharge_mw", "min_charge_mw", "min_discharge_mw", "inflow_mw"),
    *("efficiency", "discharge_efficiency", "retention", "min_level", "max_level", "both_ways"),
    *("charge_cost", "discharge_cost", "curtailed_mw"),
}
# A solver's output can pass a limit by this much.
_DUST_MW = 1e-5


def window(case: CommitmentCase, first: int, count: int) -> CommitmentCase:
    """`count` periods from `first`, or as many as there are. The initial state is unchanged."""
    rows = slice(first, first + count)
    held = {name: values[rows] for name, values in case.held.items()}
    return replace(_cut(case, rows, case.periods), held=held)


def _cut(record: Record, rows: slice, periods: int) -> Record:
    whole: Any = record
    listed = whole.sites if isinstance(whole, Uncertainty) else whole
    items = len(listed) if isinstance(listed, Sized) else None
    changes: dict[str, Any] = {}
    for name in {field.name for field in fields(whole)} - _TIMELESS:
        value = getattr(whole, name)
        if is_dataclass(value):
            changes[name] = _cut(value, rows, periods)
        elif isinstance(value, np.ndarray) and _is_by_period(name, value.shape, periods, items):
            changes[name] = value[rows]
    return replace(whole, **changes)


def _is_by_period(name: str, shape: tuple[int, ...], periods: int, items: int | None) -> bool:
    if shape[:1] != (periods,) or items != periods:
        return shape[:1] == (periods,)
    if shape[1:2] == (items,) and name not in _BY_PERIOD:
        raise NotImplementedError(f"whether {name} varies by period is not stated in {__name__}")
    return shape[1:2] == (items,)


@dataclass(frozen=True)
class State:
    """How the units and stores stand between two periods.

    `in_state` is as `Units.initial_h`. A unit may stop next if `output_mw` is within `stop_mw`.
    """

    in_state: Ints
    output_mw: Floats
    stop_mw: Floats
    stored_mwh: Floats

    @classmethod
    def before(cls, case: CommitmentCase) -> State:
        """The case's own initial state."""
        units, stores = case.units, case.storage
        stop_mw = np.minimum(units.most_initial_stop_mw(), units.initial_mw)
        stored_mwh = stores.initial_level * stores.energy_mwh
        return cls(units.initial_h, units.initial_mw, stop_mw, stored_mwh)

    @classmethod
    def after(
        cls, case: CommitmentCase, on: Bools, p_mw: Floats, reserve_mw: Floats, stored_mwh: Floats
    ) -> State:
        """From a plan of the case, as periods × items. `reserve_mw` is the system reserve."""
        units, running = case.units, on[-1]
        changed = on != running
        unchanged = np.where(changed.any(axis=0), changed[::-1].argmax(axis=0), len(on))
        goes_on = ~changed.any(axis=0) & ((units.initial_h > 0) == running)
        spell = unchanged + goes_on * np.abs(units.initial_h)
        output_mw = np.clip(p_mw[-1], units.p_min_mw[-1], units.p_max_mw[-1]) * running
        limit_mw = np.minimum(
            units.shutdown_limit_mw[-1], units.shutdown_capacity_mw[-1] - reserve_mw[-1]
        )
        low_mwh, high_mwh = case.storage.levels_mwh(case.periods)
        return cls(
            np.where(running, spell, -spell),
            output_mw,
            np.where(running & (output_mw > limit_mw + _DUST_MW), limit_mw, output_mw),
            np.clip(stored_mwh[-1], low_mwh[-1], high_mwh[-1]),
        )

    def starting(self, case: CommitmentCase) -> CommitmentCase:
        """The case from this state. Its stores must still end where they had to."""
        stores = case.storage
        units = replace(
            case.units,
            initial_h=self.in_state,
            initial_mw=self.output_mw,
            initial_stop_mw=self.stop_mw,
        )
        began, ends = (
            as_level(stores, each) for each in (self.stored_mwh, stores.least_final_mwh())
        )
        return replace(
            case, units=units, storage=replace(stores, initial_level=began, final_level=ends)
        )


def as_level(stores: Storage, stored_mwh: Floats) -> Floats:
    return stored_mwh / np.where(stores.energy_mwh > 0, stores.energy_mwh, 1.0)
