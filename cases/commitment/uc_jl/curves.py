"""A thermal unit's production cost curve and its start-up costs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cases.commitment.uc_jl.records import Record
from cases.network import Floats

_OUTPUTS, _COSTS = "Production cost curve (MW)", "Production cost curve ($)"
_DELAYS, _STARTUP_COSTS = "Startup delays (h)", "Startup costs ($)"
_MOST_POINTS = 100
_SAME_MW = 1e-9
# UnitCommitment.jl lets a slope fall by this much without a word.
_DENT = 1e-5


class Curve(NamedTuple):
    """Convex (MW, cost) `points`, of which each period may use `low_mw` to `high_mw`."""

    points: list[tuple[float, float]]
    low_mw: Floats
    high_mw: Floats


def read_curve(unit: Record, periods: int) -> Curve:
    given = unit.items(_OUTPUTS), unit.items(_COSTS)
    harmless = Curve([(0.0, 0.0)], np.zeros(periods), np.zeros(periods))
    if not 0 < len(given[0]) == len(given[1]) <= _MOST_POINTS:
        if unit.sound:
            unit.problem(_unequal(_OUTPUTS, _COSTS))
        return harmless
    # Points × periods.
    output_mw = np.array([unit.as_series(_OUTPUTS, each, periods, 0) for each in given[0]])
    cost = np.array([unit.as_series(_COSTS, each, periods) for each in given[1]])
    if not unit.sound:
        return harmless
    if (np.diff(output_mw, axis=0) < -_SAME_MW).any():
        unit.problem(f"'{_OUTPUTS}' falls. List the points from the lowest output to the highest.")
        return harmless
    varies = any(isinstance(each, list) for each in (*given[0], *given[1]))
    points = _one_curve(*(each if varies else each[:, :1] for each in (output_mw, cost)))
    if points is None:
        if varies:
            fix = "Let only its lowest and highest output vary, along one curve."
            unit.lacks(f"costs that vary in time ('{_COSTS}')", fix)
        else:
            unit.problem(f"'{_OUTPUTS}' has one output at two costs. Remove one of the points.")
        return harmless
    return Curve(_convex(unit, *points), output_mw[0], output_mw.max(axis=0))


def _one_curve(output_mw: Floats, cost: Floats) -> tuple[Floats, Floats] | None:
    """The curve that every period's is a part of, if there is one."""
    order = np.argsort(output_mw, axis=None, kind="stable")
    all_mw, all_costs = output_mw.ravel()[order], cost.ravel()[order]
    distinct = np.diff(all_mw, prepend=-np.inf) > _SAME_MW
    curve_mw, curve_cost = all_mw[distinct], all_costs[distinct]
    for own_mw, own_cost in zip(output_mw.T, cost.T, strict=True):
        inside = (curve_mw >= own_mw[0]) & (curve_mw <= own_mw[-1])
        found = [np.interp(own_mw, curve_mw, curve_cost), np.interp(curve_mw, own_mw, own_cost)]
        expected = np.concatenate([own_cost, curve_cost[inside]])
        if np.abs(np.append(found[0], found[1][inside]) - expected).max() > 1e-6:
            return None
    return curve_mw, curve_cost


def _convex(unit: Record, output_mw: Floats, cost: Floats) -> list[tuple[float, float]]:
    width_mw = np.diff(output_mw)
    slope = np.diff(cost) / width_mw
    raised = np.maximum.accumulate(slope)
    if (raised - slope > _DENT).any():
        unit.warn(
            f"'{_COSTS}' is not convex. As in UnitCommitment.jl, each slope is raised to the one "
            "before it."
        )
    cost = cost + np.append(0.0, np.cumsum((raised - slope) * width_mw))
    return list(zip(output_mw.tolist(), cost.tolist(), strict=True))


def read_startups(unit: Record, min_down_h: int) -> tuple[list[int], list[float]]:
    """The hours off from which each category applies, and its cost."""
    after_h = [unit.as_hours(_DELAYS, each) for each in unit.numbers(_DELAYS, [1], minimum=0)]
    cost = unit.numbers(_STARTUP_COSTS, [0.0], minimum=0)
    if not 0 < len(after_h) == len(cost) <= _MOST_POINTS:
        if unit.sound:
            unit.problem(_unequal(_DELAYS, _STARTUP_COSTS))
        return [1], [0.0]
    step = np.arange(len(after_h))
    rising_h, rising_cost = (
        np.maximum.accumulate(after_h - step) + step,
        np.maximum.accumulate(cost),
    )
    for key, changed in ((_DELAYS, rising_h != after_h), (_STARTUP_COSTS, rising_cost != cost)):
        if changed.any():
            unit.warn(
                f"'{key}' does not rise. As in UnitCommitment.jl, it is raised until it does."
            )
    if after_h[0] > min_down_h and rising_cost[0] < rising_cost[-1] and unit.sound:
        unit.problem(
            f"the first of '{_DELAYS}' exceeds 'Minimum downtime (h)', so a shorter stop has no "
            "cost of its own. Make them equal, as the format requires."
        )
    return rising_h.tolist(), rising_cost.tolist()


def _unequal(first: str, second: str) -> str:
    return f"'{first}' and '{second}' must be equally long, with 1 to {_MOST_POINTS} entries."
