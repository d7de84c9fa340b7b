"""Named equipment at buses, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

from cases.network import Bools, Floats, Ints


@dataclass(frozen=True)
class Equipment:
    name: tuple[str, ...]
    bus: Ints

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Units(Equipment):
    """Dispatchable units. Ramps and ratings that are absent are infinite.

    `p_min_mw`, `p_max_mw` and the three start-up and shutdown limits are periods × units.
    `startup_limit_mw` caps output plus system reserve in a start-up hour. In the last hour before
    a shutdown, `shutdown_limit_mw` caps output and `shutdown_capacity_mw` output plus system
    reserve; the row of period 1 also applies to `initial_mw`.

    `startup_cost[unit, k]` applies from `startup_after_h[unit, k]` hours off; the first category
    covers all shorter stops too. Segments run from 0 MW to each `segment_end_mw[unit, k]`. Units
    with fewer categories or segments than others repeat their last.

    `holds_system_reserve` says who may, and broadcasts to periods × units.
    """

    technology: tuple[str, ...]
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    startup_limit_mw: Floats
    shutdown_limit_mw: Floats
    shutdown_capacity_mw: Floats
    min_up_h: Ints
    min_down_h: Ints
    initial_h: Ints
    initial_mw: Floats
    must_run: Bools
    no_load_cost: Floats
    startup_cost: Floats
    startup_after_h: Ints
    shutdown_cost: Floats
    reserve_cost: Floats
    contingency_reserve_cost: Floats
    segment_end_mw: Floats
    segment_cost: Floats
    holds_system_reserve: Bools | bool = True


@dataclass(frozen=True)
class Renewables(Equipment):
    """Output lies between `minimum_mw` and `forecast_mw`, both periods × sites.

    `output_cost` is per MWh produced, and periods × sites too. Without one, output is free.
    """

    technology: tuple[str, ...]
    capacity_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    curtailment_cost: Floats
    forecast_mw: Floats
    minimum_mw: Floats
    output_cost: Floats | None = None
