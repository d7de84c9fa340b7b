"""The whole fleet's answer to prices, on the workers where that measures quicker."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.equipment.records import Units
from cases.network import Bools, Floats
from engine.interfaces import Helpers, Layout
from engine.jobs import note_work
from engine.program import Program
from master.commitment.by_unit.one_unit import (
    FREE,
    OFF,
    ON,
    States,
    UnitArrays,
    cheapest_schedules,
)

# A round that is quicker than this cannot pay for the calls that would share it out.
WORTH_SHARING_S = 0.1
_TRIAL_ROUNDS = 3


@dataclass(frozen=True)
class Schedules:
    """One for each unit. A row of `supply` has its slots: output in each hour, reserve, and state.

    `value` is `cost` less the revenue at the prices that were asked.
    """

    value: Floats
    cost: Floats
    supply: Floats

    @property
    def p_mw(self) -> Floats:
        return np.hsplit(self.supply, 3)[0]

    @property
    def on(self) -> Bools:
        return np.hsplit(self.supply, 3)[2] > 0.5


class Pricing:
    """`columns` are the master's for each entry of a supply, or -1 where it has none.

    `states` are what the master's own bounds allow.
    """

    def __init__(self, units: Units, program: Program, layout: Layout) -> None:
        on, none = layout["on"].T, np.full(layout["on"].shape, -1)
        reserve = layout.get("system_reserve", none).T
        self.columns = np.hstack([layout["p"].T, reserve, on])
        self.holds_reserve = (reserve >= 0) & (program.upper[reserve] > 0)
        self._reserve_cost = np.where(self.holds_reserve, program.cost[reserve], np.inf)
        self.states: States = np.ascontiguousarray(
            np.select([program.lower[on] > 0.5, program.upper[on] < 0.5], [ON, OFF], FREE), np.int8
        )
        self.units = unit_arrays(units, self.holds_reserve)
        self.size_mw = self.units.high_mw.max(axis=1)
        self.helpers: Helpers | None = None
        self._seconds: dict[bool, list[float]] = {False: [], True: []}

    def at(self, prices: Floats, states: States | None = None) -> Schedules:
        """Each unit's cheapest schedule, within `states` if they are given."""
        states = self.states if states is None else states
        net, reserve = prices.copy(), slice(states.shape[1], 2 * states.shape[1])
        margin = prices[:, reserve] - self._reserve_cost
        net[:, reserve] = np.maximum(margin, 0.0)
        value, supply = self._solve(states, net)
        supply[:, reserve] *= margin >= 0
        return Schedules(value, value + np.einsum("gs,gs->g", prices, supply), supply)

    def cost_of_switching(self, prices: Floats) -> tuple[Bools, Floats]:
        """The cheapest states, and the least that it costs to have the other one in each hour."""
        best = self.at(prices)
        extra = np.full(best.on.shape, np.inf)
        for hour in range(self.states.shape[1]):
            states, free = self.states.copy(), self.states[:, hour] == FREE
            states[free, hour] = ~best.on[free, hour]
            extra[free, hour] = (self.at(prices, states).value - best.value)[free]
        return best.on, extra

    def fuel_cost(self, p_mw: Floats) -> Floats:
        """Each unit's, over the day."""
        knot_mw = self.units.knot_mw[:, None, :]
        width_mw = np.diff(knot_mw, axis=2, append=np.inf)
        used_mw = np.clip(p_mw[:, :, None] - knot_mw, 0.0, width_mw)
        return np.einsum("gtk,gk->g", used_mw, self.units.slope)

    def most_reserve_mw(self, on: Bools, p_mw: Floats) -> Floats:
        """What these schedules leave room for."""
        units = self.units
        was_on = np.hstack([units.was_on[:, None], on[:, :-1]])
        before_mw = np.hstack([units.initial_mw[:, None], p_mw[:, :-1]])
        reach_mw = np.where(was_on, before_mw + units.rise_mw[:, None], units.start_cap_mw)
        cap_mw = np.where(np.roll(on, -1, axis=1), units.high_mw, units.stop_cap_mw)
        return np.maximum(np.minimum(reach_mw, cap_mw) - p_mw, 0.0) * (on & self.holds_reserve)

    def _solve(self, states: States, prices: Floats) -> tuple[Floats, Floats]:
        began, helpers = time.monotonic(), self.helpers
        shared = helpers is not None and helpers.workers > 1 and self._should_share()
        if helpers is not None and shared:
            # Neighbours in a file tend to be alike, so deal the units out in turn.
            parts = [slice(first, None, helpers.workers) for first in range(helpers.workers)]
            jobs = [
                helpers.submit(
                    solve_units,
                    UnitArrays._make(array[part] for array in self.units),
                    states[part],
                    prices[part],
                )
                for part in parts
            ]
            found = _room_for(states)
            for part, job in zip(parts, jobs, strict=True):
                for whole, piece in zip(found, job.result(), strict=True):
                    whole[part] = piece
        else:
            found = solve_units(self.units, states, prices)
        self._seconds[shared].append(time.monotonic() - began)
        if min(self._seconds[False]) >= WORTH_SHARING_S:
            note_work(helpers, "pricing", began, pieces=len(states))
        return found

    def _should_share(self) -> bool:
        """Try both ways, and keep to the quicker. A first round pays for loading the code."""
        here, there = self._seconds[False], self._seconds[True]
        if len(here) < _TRIAL_ROUNDS or min(here) < WORTH_SHARING_S:
            return False
        return len(there) < _TRIAL_ROUNDS or min(there) < min(here)


def solve_units(units: UnitArrays, states: States, prices: Floats) -> tuple[Floats, Floats]:
    found = _room_for(states)
    units = UnitArrays._make(map(_plain, units))
    cheapest_schedules(units, _plain(states), _plain(prices), *found)
    return found


def _plain(array: Any) -> Any:
    """Each other memory layout would be compiled afresh."""
    return np.require(array, requirements=["C", "W"])


def _room_for(states: States) -> tuple[Floats, Floats]:
    count, hours = states.shape
    return np.empty(count), np.empty((count, 3 * hours))


def unit_arrays(units: Units, holds_reserve: Bools) -> UnitArrays:
    """`holds_reserve` is units × periods. Initial minimum times are left to the states."""
    high_mw = units.p_max_mw.T
    hour = np.arange(high_mw.shape[1])
    stop_cap_mw = np.where(
        holds_reserve, np.minimum(units.shutdown_capacity_mw.T, high_mw), high_mw
    )
    stop_top_mw = np.minimum(units.shutdown_limit_mw.T, stop_cap_mw)
    # A run that lasts to the end does not stop.
    stop_cap_mw[:, -1] = stop_top_mw[:, -1] = high_mw[:, -1]
    reach_mw = np.maximum(high_mw.max(axis=1), units.initial_mw)
    knot_mw = np.hstack([np.zeros((len(units), 1)), units.segment_end_mw[:, :-1]])
    pieces_cost = (units.segment_end_mw - knot_mw) * units.segment_cost
    # The pieces that only pad a unit's list must never be reached.
    padding = (knot_mw >= units.segment_end_mw[:, -1:]) & (np.arange(knot_mw.shape[1]) > 0)

    def start_cost(hours_off: Floats) -> Floats:
        category = (hours_off[..., None] >= units.startup_after_h[:, None, 1:]).sum(axis=2)
        return np.take_along_axis(units.startup_cost, category, axis=1)

    arrays = UnitArrays(
        low_mw=units.p_min_mw.T,
        high_mw=high_mw,
        start_cap_mw=np.minimum(units.startup_limit_mw.T, high_mw),
        stop_cap_mw=stop_cap_mw,
        stop_top_mw=stop_top_mw,
        rise_mw=np.minimum(units.ramp_up_mw, reach_mw),
        fall_mw=np.minimum(units.ramp_down_mw, reach_mw),
        min_up_h=np.maximum(units.min_up_h, 1),
        min_down_h=np.maximum(units.min_down_h, 1),
        was_on=units.initial_h > 0,
        initial_mw=units.initial_mw,
        shutdown_cost=units.shutdown_cost,
        restart_cost=start_cost(hour + np.zeros((len(units), 1))),
        first_start_cost=start_cost(hour - units.initial_h[:, None].astype(float)),
        knot_mw=np.where(padding, 2 * reach_mw[:, None] + 1, knot_mw),
        knot_cost=units.no_load_cost[:, None] + np.cumsum(pieces_cost, axis=1) - pieces_cost,
        slope=units.segment_cost,
    )
    return UnitArrays._make(map(_plain, arrays))
