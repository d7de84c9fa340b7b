"""Each unit's cheapest schedule at given prices, exactly.

A schedule is a shortest path over runs, and a run's cost is a convex piecewise-linear function of
its latest output, carried from hour to hour (Frangioni and Gentile 2006,
doi:10.1287/opre.1060.0309). Runs are first costed with no ramps, which is quick and never too
high. Only those that the path then takes are costed exactly, until it takes no others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases.network import Bools, Floats, Ints
from master.commitment.by_unit.compiled import compiled

States = NDArray[np.int8]
OFF, ON, FREE = 0, 1, -1
_HAIR_MW = 1e-9


class UnitArrays(NamedTuple):
    """Units come first in every array, and all are finite.

    `start_cap_mw` and `stop_cap_mw` limit output plus reserve in a run's first and last hour, and
    `stop_top_mw` output in its last. `restart_cost` goes by hours off, and `first_start_cost` by
    the hour in which a unit that began off first starts. Pieces of cost begin at `knot_mw`.
    """

    low_mw: Floats
    high_mw: Floats
    start_cap_mw: Floats
    stop_cap_mw: Floats
    stop_top_mw: Floats
    rise_mw: Floats
    fall_mw: Floats
    min_up_h: Ints
    min_down_h: Ints
    was_on: Bools
    initial_mw: Floats
    shutdown_cost: Floats
    restart_cost: Floats
    first_start_cost: Floats
    knot_mw: Floats
    knot_cost: Floats
    slope: Floats


@compiled
def cheapest_schedules(
    units: UnitArrays, states: States, prices: Floats, value: Floats, supply: Floats
) -> None:
    """Fill in each unit's least cost less revenue, infinite if it has no schedule in `states`.

    A row of `prices` or `supply` has output in each hour, then reserve, whose price must not be
    negative, and then being on.
    """
    hours = states.shape[1]
    run_cost, choices = np.empty((hours, hours)), np.empty((hours, hours, 3))
    points = np.empty((6, hours * (units.slope.shape[1] + 3) + 4))
    hourly, totals = np.empty((3, hours)), np.empty((2, hours + 1))
    links, exact = np.empty((2, hours + 1), np.int64), np.empty(hours, np.bool_)
    for g in range(len(states)):
        _cost_without_ramps(units, g, states[g], prices[g], hourly, run_cost)
        exact[:] = False
        settled = False
        while not settled:
            value[g], end = _shortest_path(units, g, states[g], run_cost, totals, links)
            settled, after = True, end
            while after > 0:
                first = links[0, after]
                if not exact[first]:
                    _cost_runs(units, g, prices[g], first, points, run_cost[first], choices[first])
                    exact[first], settled = True, False
                after = links[1, first]
        supply[g, :] = 0.0
        while end > 0:
            first = links[0, end]
            supply[g, 2 * hours + first : 2 * hours + end] = 1.0
            _dispatch(units, g, first, end - 1, choices[first], supply[g])
            end = links[1, first]


@compiled
def _cost_without_ramps(
    units: UnitArrays, g: int, states: States, prices: Floats, hourly: Floats, run_cost: Floats
) -> None:
    """`run_cost[first, last]`, for every run. It is infinite for those that are not allowed."""
    hours, pieces = len(states), units.slope.shape[1]
    knot_mw, knot_cost, slope = units.knot_mw[g], units.knot_cost[g], units.slope[g]
    for t in range(hours):
        net, low_mw = prices[t] - prices[hours + t], units.low_mw[g, t]
        for kind in range(3):
            cap_mw = top_mw = units.start_cap_mw[g, t] if kind == 1 else units.high_mw[g, t]
            if kind == 2:
                cap_mw, top_mw = units.stop_cap_mw[g, t], units.stop_top_mw[g, t]
            p_mw, j = low_mw, 0
            while j + 1 < pieces and knot_mw[j + 1] <= low_mw:
                j += 1
            while slope[j] < net:
                if j + 1 == pieces or knot_mw[j + 1] >= top_mw:
                    p_mw = top_mw
                    break
                j += 1
                p_mw = knot_mw[j]
            cost = knot_cost[j] + slope[j] * (p_mw - knot_mw[j])
            hourly[kind, t] = cost - net * p_mw - prices[hours + t] * cap_mw - prices[2 * hours + t]
            if top_mw < low_mw - _HAIR_MW or states[t] == OFF:
                hourly[kind, t] = np.inf
    for first in range(hours):
        goes_on = first == 0 and units.was_on[g]
        total = hourly[0 if goes_on else 1, first]
        run_cost[first, first] = max(total, hourly[2, first])
        for last in range(first + 1, hours):
            run_cost[first, last] = total + hourly[2, last]
            total += hourly[0, last]
        if not goes_on:
            for last in range(first, min(first + units.min_up_h[g], hours) - 1):
                run_cost[first, last] = np.inf


@compiled
def _shortest_path(
    units: UnitArrays, g: int, states: States, run_cost: Floats, totals: Floats, links: Ints
) -> tuple[float, int]:
    """The least cost, and the hour after the last run, which is 0 if there is none.

    `links[0, end]` is the first hour of the run that ends before `end`, and `links[1, first]` the
    end of the run before that.
    """
    hours, was_on, shutdown_cost = len(states), units.was_on[g], units.shutdown_cost[g]
    entry, ended, restart_cost = totals[0], totals[1], units.restart_cost[g]
    ended[0] = shutdown_cost if was_on else np.inf
    idle_from = 0
    for t in range(hours):
        least, link = np.inf, 0
        if was_on and t == 0:
            least = 0.0
        elif not was_on and idle_from == 0:
            least = units.first_start_cost[g, t]
        for end in range(idle_from, t - units.min_down_h[g] + 1):
            if ended[end] + restart_cost[t - end] < least:
                least, link = ended[end] + restart_cost[t - end], end
        entry[t], links[1, t] = least, link
        least = np.inf
        for first in range(t + 1):
            if entry[first] + run_cost[first, t] < least:
                least, link = entry[first] + run_cost[first, t], first
        ended[t + 1], links[0, t + 1] = least + (shutdown_cost if t + 1 < hours else 0.0), link
        if states[t] == ON:
            idle_from = t + 1
    least, link = (0.0 if not was_on and idle_from == 0 else np.inf), 0
    for end in range(idle_from, hours + 1):
        if ended[end] < least:
            least, link = ended[end], end
    return least, link


@compiled
def _cost_runs(
    units: UnitArrays,
    g: int,
    prices: Floats,
    first: int,
    points: Floats,
    run_cost: Floats,
    choices: Floats,
) -> None:
    """Cost the runs from `first` exactly.

    `choices[t]` gets the best output in hour t if the run ends there, and the best one in the hour
    before, if it ends and if it goes on.
    """
    hours, goes_on = len(run_cost), first == 0 and units.was_on[g]
    knot_mw, knot_cost, slope = units.knot_mw[g], units.knot_cost[g], units.slope[g]
    # Rows 0 to 3 hold two functions by their corners, and rows 4 and 5 are room to work in.
    points[0, 0], points[1, 0], count, old = (units.initial_mw[g] if goes_on else 0.0), 0.0, 1, 0
    for t in range(first, hours):
        cap_mw, rise_mw, fall_mw = units.high_mw[g, t], units.rise_mw[g], units.fall_mw[g]
        if t == first and not goes_on:
            cap_mw = rise_mw = units.start_cap_mw[g, t]
        reserve, new, made = prices[hours + t], 2 - old, 0
        for ending in range(1 if count and run_cost[t] < np.inf else 0, -1 if count else 0, -1):
            room_mw = min(cap_mw, units.stop_cap_mw[g, t]) if ending else cap_mw
            top_mw = min(room_mw, units.stop_top_mw[g, t]) if ending else cap_mw
            # Reserve fills the room up to a ramp above the last output, so that output earns it.
            size, best, kink_mw = 0, 0, room_mw - rise_mw
            for i in range(count):
                x, v = points[old, i], points[old + 1, i]
                if i and reserve > 0 and points[old, i - 1] + _HAIR_MW < kink_mw < x - _HAIR_MW:
                    share = (x - kink_mw) / (x - points[old, i - 1])
                    between = v + share * (points[old + 1, i - 1] - v)
                    points[4, size], points[5, size] = kink_mw, between - reserve * room_mw
                    size += 1
                points[4, size], points[5, size] = x, v - reserve * min(room_mw, x + rise_mw)
                size += 1
            for i in range(size):
                if points[5, i] < points[5, best]:
                    best = i
            choices[t, 2 - ending] = points[4, best]
            # The least within a ramp's reach: the two sides of the minimum move apart.
            for i in range(size, best, -1):
                points[4, i], points[5, i] = points[4, i - 1] + rise_mw, points[5, i - 1]
            for i in range(best + 1):
                points[4, i] -= fall_mw
            x, top_mw = max(points[4, 0], units.low_mw[g, t]), min(points[4, size], top_mw)
            made, i, j, least = 0, 0, 0, np.inf
            while made or x <= top_mw + _HAIR_MW:
                while i + 1 < size and points[4, i + 1] <= x + _HAIR_MW:
                    i += 1
                while j + 1 < len(slope) and knot_mw[j + 1] <= x + _HAIR_MW:
                    j += 1
                share = (x - points[4, i]) / max(points[4, i + 1] - points[4, i], _HAIR_MW)
                v = points[5, i] + share * (points[5, i + 1] - points[5, i])
                v += knot_cost[j] + slope[j] * (x - knot_mw[j]) - (prices[t] - reserve) * x
                v -= prices[2 * hours + t]
                points[new, made], points[new + 1, made] = x, v
                made += 1
                if ending and v < least:
                    least, choices[t, 0] = v, x
                if x >= top_mw - _HAIR_MW:
                    break
                x = min(top_mw, points[4, i + 1], knot_mw[j + 1] if j + 1 < len(slope) else top_mw)
            if ending:
                run_cost[t] = least
        if not count:
            run_cost[t] = np.inf
        count, old = made, new


@compiled
def _dispatch(
    units: UnitArrays, g: int, first: int, last: int, choices: Floats, supply_mw: Floats
) -> None:
    """Trace a run's outputs back from its end, and give all the room that is left to reserve."""
    hours, p_mw, rise_mw = len(choices), choices[last, 0], units.rise_mw[g]
    for t in range(last, first - 1, -1):
        cap_mw = units.stop_cap_mw[g, t] if t == last else units.high_mw[g, t]
        before_mw = min(
            max(choices[t, 1 if t == last else 2], p_mw - rise_mw), p_mw + units.fall_mw[g]
        )
        if t > first or (first == 0 and units.was_on[g]):
            cap_mw = min(cap_mw, before_mw + rise_mw)
        else:
            cap_mw = min(cap_mw, units.start_cap_mw[g, t])
        supply_mw[t], supply_mw[hours + t], p_mw = p_mw, max(cap_mw - p_mw, 0.0), before_mw
