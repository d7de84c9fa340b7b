"""When units run, start and stop. Arrays are periods × units."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.equipment.records import Units
from cases.network import Floats, Ints
from master.solver.arrays import ABSENT, ArrayModel, Scattered, Term, earlier


def add_on_off_states(model: ArrayModel, case: CommitmentCase, running_cost: Floats) -> None:
    """States and transitions (6), with initial states (19) and must-run units.

    Every start pays the coldest cost.
    """
    units, shape = case.units, case.units.p_max_mw.shape
    hour = np.arange(case.periods)[:, None]
    was_on = units.initial_h > 0
    held_on = was_on & (hour < units.min_up_h - units.initial_h)
    held_on[0] |= was_on & (units.initial_mw > units.most_initial_stop_mw() + 1e-9)
    held_on = units.must_run | (held_on & (_since_outage(units) > hour))
    held_off = units.must_stop | (~was_on & (hour < units.min_down_h + units.initial_h))
    on = model.variable("on", shape, held_on, ~held_off, running_cost, integer=True)
    start = model.variable("start", shape, 0, 1, units.startup_cost[:, -1], integer=True)
    if units.extra_startup_cost is not None:
        model.add_cost("start", units.extra_startup_cost)
    stop = model.variable("stop", shape, 0, 1, units.shutdown_cost, integer=True)
    change, before = [(1, on), (-1, start), (1, stop), (-1, earlier(on))], was_on & (hour == 0)
    model.constrain("transition", np.full(shape, True), change, before, before, unit_order(on))


def add_minimum_times(model: ArrayModel, case: CommitmentCase) -> None:
    """Minimum up and down times (20), (21). With a window of one hour they give (7)."""
    units, on = case.units, model["on"]
    every, order = np.full(on.shape, True), unit_order(on)

    def recent(events: Ints, window_h: Ints) -> Iterator[Term]:
        for ago in range(min(case.periods, window_h.max(initial=1))):
            yield ago < np.maximum(window_h, 1), earlier(events, ago)

    # An outage ends a run, however short.
    up_h = (
        np.minimum(units.min_up_h, _since_outage(units)) if np.any(units.outage) else units.min_up_h
    )
    starts = chain(recent(model["start"], up_h), [(-1, on)])
    model.constrain("minimum_time", every, starts, upper=0, order=order)
    stops = chain(recent(model["stop"], units.min_down_h), [(1, on)])
    model.constrain("minimum_time", every, stops, upper=1, order=order)


def _since_outage(units: Units) -> Ints:
    """Periods since the unit was last out: 0 while it is, and more than there are if never."""
    hour = np.arange(len(units.p_max_mw))[:, None]
    return hour - np.maximum.accumulate(np.where(units.outage, hour, -len(hour) - 1), axis=0)


def steep_deratings_mw(units: Units) -> Floats:
    """How much further than its ramp a unit may have to fall, to get under a lowered maximum."""
    if not units.derating_overrides_ramp:
        return np.zeros(units.p_max_mw.shape)
    before_mw = np.vstack(
        [np.where(units.initial_h > 0, units.initial_mw, -np.inf), units.p_max_mw[:-1]]
    )
    beyond_mw = before_mw - units.ramp_down_mw - units.p_max_mw
    was_out = np.roll(np.broadcast_to(units.outage, beyond_mw.shape), 1, axis=0)
    was_out[0] = False
    return np.where((beyond_mw > 1e-9) & ~(was_out | units.must_stop), beyond_mw, 0.0)


def steady_run_h(units: Units) -> Ints:
    """How long a run is sure to last within its ramps. Rows are tightened no further than this."""
    upset = units.outage | (steep_deratings_mw(units) > 0)
    return np.where(upset.any(axis=0), 1, units.min_up_h)


def add_warm_starts(model: ArrayModel, case: CommitmentCase) -> None:
    """A start gets a rebate where it is matched to a recent stop.

    This is the matching form of Knueven, Ostrowski and Watson (2020, doi:10.1287/ijoc.2019.0944).
    """
    unit, stopped, started, rebate = _matches(case.units, case.periods)
    match = model.variable("warm_start", unit.shape, 0, 1, -rebate, period=ABSENT)
    # The first row stands for the stop before period 1, which has no variable.
    before = np.full((1, len(case.units)), ABSENT)
    for events, period in ((model["stop"], stopped), (model["start"], started)):
        events = np.vstack([before, events])
        position = np.ravel_multi_index((period + 1, unit), events.shape)
        matched = np.bincount(position, minlength=events.size).reshape(events.shape) > 0
        terms = [Scattered(1, match, position), (-1, events)]
        order = np.arange(len(case.units))
        model.constrain("matching", matched, terms, upper=events == ABSENT, order=order)


def _matches(units: Units, periods: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Each unit, stop and start that earn a rebate. The stop before the first period is at -1."""
    every, hour = np.arange(len(units)), np.arange(periods)[:, None]

    def rebates(off_h: Ints) -> Floats:
        category = (off_h[..., None] >= units.startup_after_h[:, 1:]).sum(axis=-1)
        saved = units.startup_cost[:, -1] - units.startup_cost[every, category]
        return saved * (off_h >= np.maximum(units.min_down_h, 1))

    first = rebates(hour - units.initial_h) * (units.initial_h <= 0)
    started, unit = np.nonzero(first > 0)
    found = [(unit, np.full(len(unit), -1), started, first[started, unit])]
    by_length = rebates(hour)
    for off_h in np.flatnonzero((by_length > 0).any(axis=1)):
        stopped, unit = np.nonzero((hour + off_h < periods) & (by_length[off_h] > 0))
        found.append((unit, stopped, stopped + off_h, by_length[off_h, unit]))
    unit, stopped, started, rebate = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((started, stopped, unit))
    return unit[order], stopped[order], started[order], rebate[order]


def unit_order(like: np.ndarray) -> Ints:
    """Sorts rows by unit and then by period, which keeps each unit's together in memory."""
    periods, units = like.shape
    return np.arange(periods)[:, None] + periods * np.arange(units)
