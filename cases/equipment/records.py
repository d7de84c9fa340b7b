"""Named equipment at buses, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Bools, CostCurve, Floats, Ints


@dataclass(frozen=True)
class Equipment:
    name: tuple[str, ...]
    bus: Ints

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Units(Equipment):
    """Dispatchable units. Ramps and ratings that are absent are infinite.

    Times, ramps and running costs count periods, which the names and the comments call hours.
    Output is negative where a unit consumes.

    `p_min_mw`, `p_max_mw` and the three start-up and shutdown limits are periods × units.
    `startup_limit_mw` caps output plus system reserve in a start-up hour. In the last hour before
    a shutdown, `shutdown_limit_mw` caps output and `shutdown_capacity_mw` output plus system
    reserve; `initial_stop_mw`, or else the row of period 1, applies to `initial_mw`.

    `startup_cost[unit, k]` applies from `startup_after_h[unit, k]` hours off; the first category
    covers all shorter stops too. Segments run from 0 MW to each `segment_end_mw[unit, k]`. Units
    with fewer categories or segments than others repeat their last.

    `holds_system_reserve`, `must_run`, `must_stop` and `outage` broadcast to periods × units. An
    outage is a stop that overrides the minimum up time. The costs `by_period` replace the plain
    ones, and `extra_startup_cost` is added to every category. `cost_curves` are the curved costs
    that the segments stand for, if any. `capability` is as a network's generators have it.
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
    fast_start: Bools | None = None
    must_stop: Bools | bool = False
    outage: Bools | bool = False
    initial_stop_mw: Floats | None = None
    derating_overrides_ramp: bool = False
    no_load_by_period: Floats | None = None
    segment_cost_by_period: Floats | None = None
    extra_startup_cost: Floats | None = None
    cost_curves: tuple[CostCurve, ...] = ()
    capability: Floats | None = None

    def no_load_costs(self) -> Floats:
        """Periods × units."""
        cost = self.no_load_cost if self.no_load_by_period is None else self.no_load_by_period
        return np.broadcast_to(cost, self.p_max_mw.shape)

    def segment_costs(self) -> Floats:
        """Periods × units × segments."""
        varying = self.segment_cost_by_period
        shape = *self.p_max_mw.shape, self.segment_cost.shape[1]
        return np.broadcast_to(self.segment_cost if varying is None else varying, shape)

    def segment_use_mw(self, p_mw: Floats) -> Floats:
        """From 0 MW to these outputs, along a new last axis. The outer segments have no end."""
        edge = np.full((len(self), 1), np.inf)
        inner_mw = self.segment_end_mw[:, :-1]
        ends_mw = np.hstack([-edge, inner_mw]), np.hstack([inner_mw, edge])
        return np.clip(p_mw[..., None], *ends_mw) - np.clip(0.0, *ends_mw)

    def most_initial_stop_mw(self) -> Floats:
        """The highest `initial_mw` from which a unit may stop in period 1."""
        return self.shutdown_limit_mw[0] if self.initial_stop_mw is None else self.initial_stop_mw

    def reactive_range_mvar(self, p_mw: Floats) -> Floats:
        """The lower limits, and then the upper, of running units at these outputs."""
        low_mvar, high_mvar = self.q_min_mvar + 0 * p_mw, self.q_max_mvar + 0 * p_mw
        if (lines := self.capability) is not None:
            low_mvar = np.maximum(low_mvar, lines[:, 0] + lines[:, 1] * p_mw)
            high_mvar = np.minimum(high_mvar, lines[:, 2] + lines[:, 3] * p_mw)
        return np.array([low_mvar, high_mvar])

    def curved_units(self) -> Ints:
        """Those that have a capability curve."""
        lines = np.full((len(self), 4), np.inf) if self.capability is None else self.capability
        return np.flatnonzero(np.isfinite(lines[:, ::2]).any(axis=1))

    def only_consumes(self) -> Bools:
        return (self.p_max_mw.max(axis=0) <= 0) & (self.p_min_mw.min(axis=0) < 0)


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
