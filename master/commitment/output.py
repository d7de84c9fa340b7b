"""What running units produce: costs, ranges and ramps. Each block returns its cost.

The rows are tightened with the start and stop variables, after Knueven, Ostrowski and Watson
(2020, doi:10.1287/ijoc.2019.0944).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.commitment.case import CommitmentCase, Units
from cases.network import Floats
from master.commitment.status import states
from master.terms import Term, by_item, linear


def add_production(model: Any, case: CommitmentCase) -> Any:
    """Output is the minimum plus cost segments above it (5)."""
    units = case.units
    model.p = pyo.Var(model.periods, model.units, bounds=lambda _, t, g: (0, units.p_max_mw[t, g]))
    model.segment = pyo.VarList(domain=pyo.NonNegativeReals)
    model.segment_full = pyo.VarList(domain=pyo.Binary)
    model.production = pyo.ConstraintList()
    model.segment_periods = {"segment": [], "segment_full": []}
    cost: list[Term] = []
    outputs = by_item(model.p, case.periods)
    for g, (on, start, stop) in enumerate(states(model, case)):
        curves: dict[tuple[float, float], Any] = {}
        for t in range(case.periods):
            low_mw, high_mw = float(units.p_min_mw[t, g]), float(units.p_max_mw[t, g])
            if (low_mw, high_mw) not in curves:
                curves[low_mw, high_mw] = _curve(units, g, low_mw, high_mw)
            cost_at_minimum, pieces = curves[low_mw, high_mw]
            cost.append((cost_at_minimum, on[t]))
            segments = [model.segment.add() for _ in pieces]
            next_stop = stop[t + 1] if t + 1 < case.periods else None
            starting_mw, stopping_mw = units.startup_limit_mw[t, g], units.shutdown_limit_mw[t, g]
            for segment, (begin_mw, end_mw, slope) in zip(segments, pieces, strict=True):
                width_mw = end_mw - begin_mw
                segment.setub(width_mw)
                cost.append((slope, segment))
                lost_starting_mw = min(width_mw, max(0.0, end_mw - starting_mw))
                lost_stopping_mw = min(width_mw, max(0.0, end_mw - stopping_mw))
                for lost in _transition_terms(
                    (lost_starting_mw, start[t]), (lost_stopping_mw, next_stop), units.min_up_h[g]
                ):
                    model.production.add(linear([(1, segment), (-width_mw, on[t]), *lost]) <= 0)
            parts = [(low_mw, on[t]), *((1, segment) for segment in segments)]
            model.production.add(linear([*parts, (-1, outputs[g][t])]) == 0)
            _order_segments(model, segments, pieces)
            for name, periods in model.segment_periods.items():
                periods += [t] * (len(getattr(model, name)) - len(periods))
    return linear(cost)


def add_headroom(
    model: Any, case: CommitmentCase, up_mw: Floats | None, down_mw: Floats | None
) -> Any:
    """Output and reserves fit within the unit's range (10), (11), (17), (18)."""
    units = case.units
    model.headroom = pyo.ConstraintList()
    for g, (on, _, _) in enumerate(states(model, case)):
        for t in range(case.periods):
            p, share = model.p[t, g], model.participation[t, g]
            raised = [(up_mw[t], share)] if up_mw is not None and up_mw[t] > 0 else []
            if case.security.unit_outages:
                raised.append((1, model.contingency_reserve[t, g]))
            if raised:
                raised += _system_reserve(model, case, t, g)
                model.headroom.add(linear([(1, p), *raised, (-units.p_max_mw[t, g], on[t])]) <= 0)
            if down_mw is not None and down_mw[t] > 0:
                lowered = [(1, p), (-down_mw[t], share), (-units.p_min_mw[t, g], on[t])]
                model.headroom.add(linear(lowered) >= 0)
    return 0


def add_ramps(model: Any, case: CommitmentCase) -> Any:
    """Ramps (22), (23), and the limits in the hours around a start or a stop."""
    units = case.units
    model.ramp = pyo.ConstraintList()
    outputs = by_item(model.p, case.periods)
    for g, (on, start, stop) in enumerate(states(model, case)):
        p = outputs[g]
        low_mw, high_mw = units.p_min_mw[:, g].tolist(), units.p_max_mw[:, g].tolist()
        rise_mw, fall_mw = float(units.ramp_up_mw[g]), float(units.ramp_down_mw[g])
        starting_mw = np.minimum(units.startup_limit_mw[:, g], high_mw).tolist()
        stopping_mw = np.minimum(units.shutdown_limit_mw[:, g], high_mw).tolist()
        initial_mw = float(units.initial_mw[g]) if units.initial_h[g] > 0 else 0.0
        for t in range(case.periods):
            reserve = _system_reserve(model, case, t, g)
            before, constant_mw = ([(1.0, p[t - 1])], 0.0) if t else ([], initial_mw)
            floor_mw = low_mw[t - 1] if t else initial_mw
            ceiling_mw = high_mw[t - 1] if t else initial_mw
            if rise_mw < high_mw[t] - floor_mw:
                terms = [(1, p[t]), *reserve, *((-c, v) for c, v in before), (-rise_mw, on[t])]
                terms += [(rise_mw - starting_mw[t], start[t]), (floor_mw, stop[t])]
                model.ramp.add(linear(terms) <= constant_mw)
            if fall_mw < ceiling_mw - low_mw[t]:
                last_mw = stopping_mw[t - 1] if t else initial_mw
                terms = [*before, (-1, p[t]), (-fall_mw, on[t])]
                terms += [(fall_mw + low_mw[t], start[t]), (-last_mw, stop[t])]
                model.ramp.add(linear(terms) <= -constant_mw)

            up_h = int(units.min_up_h[g])
            lost_starting = _climb(high_mw[t], starting_mw, start, range(t, -1, -1), rise_mw, up_h)
            later_stops = [*stop[1:], None]
            lost_stopping = _climb(
                high_mw[t], stopping_mw, later_stops, range(t, case.periods - 1), fall_mw, up_h
            )
            capped = [(1, p[t]), (-high_mw[t], on[t])]
            if reserve:
                last_hour = (
                    max(0.0, high_mw[t] - units.shutdown_capacity_mw[t, g]),
                    later_stops[t],
                )
                for lost in _reserve_terms(lost_starting, last_hour, start[t], up_h):
                    model.ramp.add(linear([*capped, *reserve, *lost]) <= 0)
            # The segments' own rows cover the hour of a start or a stop, down to the minimum.
            below_minimum = min(starting_mw[t], stopping_mw[t]) < low_mw[t]
            if below_minimum or len(lost_stopping) > 1 or (len(lost_starting) > 1 and not reserve):
                for lost in _trajectories(lost_starting, lost_stopping, up_h):
                    model.ramp.add(linear([*capped, *lost]) <= 0)
    return 0


def _system_reserve(model: Any, case: CommitmentCase, t: int, g: int) -> list[Term]:
    held = model.system_reserve[t, g] if case.system_reserve_mw[t] > 0 else None
    return [] if held is None or held.ub == 0 else [(1, held)]


def _curve(
    units: Units, g: int, low_mw: float, high_mw: float
) -> tuple[float, list[tuple[float, float, float]]]:
    """The cost at `low_mw`, and (begin, end, slope) of each piece from there to `high_mw`."""
    ends = units.segment_end_mw[g]
    begins = np.concatenate([[0.0], ends[:-1]])
    slopes = units.segment_cost[g]
    cost = units.no_load_cost[g] + slopes @ (np.clip(low_mw, begins, ends) - begins)
    pieces: list[tuple[float, float, float]] = []
    for begin, end, slope in zip(begins.tolist(), ends.tolist(), slopes.tolist(), strict=True):
        begin, end = max(begin, low_mw), min(end, high_mw)
        if end - begin > 1e-9:
            if pieces and abs(pieces[-1][2] - slope) <= 1e-12:
                begin = pieces.pop()[0]
            pieces.append((begin, end, slope))
    return float(cost), pieces


def _order_segments(model: Any, segments: list[Any], pieces: list[Any]) -> None:
    """Where a slope falls, the cheaper segment may only be used once those before it are full."""
    for k in range(1, len(pieces)):
        if pieces[k][2] < pieces[k - 1][2] - 1e-7:
            full = model.segment_full.add()
            for j, (segment, (begin_mw, end_mw, _)) in enumerate(
                zip(segments, pieces, strict=True)
            ):
                used = linear([(1, segment), (begin_mw - end_mw, full)])
                model.production.add(used >= 0 if j < k else used <= 0)


def _transition_terms(starting: Term, stopping: Term, min_up_h: int) -> Iterator[list[Term]]:
    """Capacity lost to a start now and a stop next. A one-hour run does both, but loses once."""
    if stopping[1] is None:
        yield [starting]
    elif min_up_h > 1 or not (starting[0] and stopping[0]):
        yield [starting, stopping]
    else:
        yield [starting, (max(0.0, stopping[0] - starting[0]), stopping[1])]
        yield [(max(0.0, starting[0] - stopping[0]), starting[1]), stopping]


def _climb(
    high_mw: float,
    limit_mw: list[float],
    events: list[Any],
    hours: range,
    ramp_mw: float,
    up_h: int,
) -> list[Term]:
    """Capacity out of reach because the unit started, or will stop, in each of `hours`."""
    terms = []
    for distance, hour in enumerate(hours[: max(1, up_h)]):
        lost_mw = high_mw - limit_mw[hour] - (distance * ramp_mw if distance else 0.0)
        if lost_mw <= 1e-9:
            break
        terms.append((lost_mw, events[hour]))
    return terms


def _reserve_terms(
    starting: list[Term], last_hour: Term, start: Any, up_h: int
) -> Iterator[list[Term]]:
    if up_h <= 1:
        yield from _transition_terms(starting[0] if starting else (0.0, start), last_hour, up_h)
        return
    yield [*starting[: up_h - 1], *([last_hour] if last_hour[1] is not None else [])]
    if len(starting) == up_h:
        yield starting


def _trajectories(starting: list[Term], stopping: list[Term], up_h: int) -> Iterator[list[Term]]:
    """Starts and stops may share a row while the minimum up time keeps them from both occurring."""
    yield [*stopping, *starting[: up_h - len(stopping)]]
    if len(starting) + len(stopping) > up_h:
        yield [*starting, *stopping[: up_h - len(starting)]]
