"""What running units produce: its cost and its range. Arrays are periods × units.

The rows are tightened with the start and stop variables, after Knueven, Ostrowski and Watson
(2020, doi:10.1287/ijoc.2019.0944).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.equipment.records import Units
from cases.network import Bools, Floats, Ints
from master.commitment.products import held_by
from master.commitment.status import steady_run_h, unit_order
from master.solver.arrays import ABSENT, ArrayModel, Term, earlier, total


@dataclass(frozen=True)
class Curves:
    """Each period's cost curve from its minimum up. Pieces add a last axis; not all are `used`.

    A piece is `cheaper` where it costs less than the one before it.
    """

    cost_at_minimum: Floats
    begin_mw: Floats
    end_mw: Floats
    slope: Floats
    used: Bools
    cheaper: Bools

    @classmethod
    def of(cls, units: Units) -> Curves:
        ends_mw, slope, low_mw = (
            units.segment_end_mw,
            units.segment_costs(),
            units.p_min_mw[..., None],
        )
        begins_mw = np.hstack([np.full((len(units), 1), -np.inf), ends_mw[:, :-1]])
        begin_mw = np.maximum(begins_mw, low_mw)
        end_mw = np.minimum(ends_mw, units.p_max_mw[..., None])
        used = end_mw - begin_mw > 1e-9
        cheaper, last = np.zeros(used.shape, dtype=bool), np.full(used.shape[:2], ABSENT)
        for k in range(slope.shape[2]):
            follows = used[..., k] & (last != ABSENT)
            rise = slope[..., k] - np.take_along_axis(slope, last[..., None], axis=2)[..., 0]
            cheaper[..., k] = follows & (rise < -1e-7)
            # A piece takes in the one before it, where they have one slope.
            t, g = np.nonzero(follows & (np.abs(rise) <= 1e-12))
            before = t, g, last[t, g]
            begin_mw[t, g, k], cheaper[t, g, k] = begin_mw[before], cheaper[before]
            used[before] = cheaper[before] = False
            last[used[..., k]] = k
        cost = units.no_load_costs() + (units.segment_use_mw(units.p_min_mw) * slope).sum(axis=2)
        return cls(cost, begin_mw, end_mw, slope, used, cheaper)


def add_production(model: ArrayModel, case: CommitmentCase, curves: Curves) -> None:
    """Output is the minimum plus cost segments above it (5)."""
    units, on, width_mw = case.units, model["on"], curves.end_mw - curves.begin_mw
    p = model.variable("p", on.shape, np.minimum(units.p_min_mw, 0), np.maximum(units.p_max_mw, 0))
    segment = piece_variable(model, "segment", curves.used, width_mw, curves.slope)
    full = piece_variable(model, "segment_full", curves.cheaper, 1.0, 0.0, integer=True)
    order, next_stop = unit_order(on), earlier(model["stop"], -1)

    starting_mw, stopping_mw = (
        np.clip(curves.end_mw - limit_mw[..., None], 0.0, width_mw)
        for limit_mw in (units.startup_limit_mw, units.shutdown_limit_mw)
    )
    stopping_mw[-1] = 0.0
    lost_mw, needed = lost_to_transitions(starting_mw, stopping_mw, steady_run_h(units)[:, None])
    terms = [(1, segment[..., None]), (-width_mw[..., None], on[..., None, None])]
    for amount_mw, event in zip(lost_mw, (model["start"], next_stop), strict=True):
        terms.append((amount_mw, event[..., None, None]))
    where = needed & curves.used[..., None]
    model.constrain("production", where, terms, upper=0, order=order[..., None, None])

    parts = [(units.p_min_mw, on), total(1, segment), (-1, p)]
    model.constrain("production", np.full(on.shape, True), parts, 0, 0, order)
    # Where a slope falls, the cheaper segment may only be used once those before it are full.
    for k in np.flatnonzero(curves.cheaper.any(axis=(0, 1))):
        before, where = np.arange(segment.shape[2]) < k, curves.used & curves.cheaper[..., [k]]
        filled = [(1, segment), (-width_mw, full[..., [k]])]
        sides = np.where(before, 0, -np.inf), np.where(before, np.inf, 0)
        model.constrain("production", where, filled, *sides, order[..., None])


def add_headroom(
    model: ArrayModel, case: CommitmentCase, up_mw: Floats | None, down_mw: Floats | None
) -> None:
    """Output and reserves fit within the unit's range (10), (11), (17), (18)."""
    units, on, p, share = case.units, model["on"], model["p"], model["participation"]
    up_mw, down_mw = (
        np.broadcast_to(0.0 if need_mw is None else need_mw[:, None], on.shape)
        for need_mw in (up_mw, down_mw)
    )
    upward, holds_up = held_by(model, case, "unit", up=True)
    downward, holds_down = held_by(model, case, "unit", up=False, weight=-1.0)
    raised: list[Term] = [(1, p), (up_mw, share), (1, system_reserve(model, case)), *upward]
    if case.holds_contingency_reserve:
        raised.append((1, model["contingency_reserve"]))
    where, order = (up_mw > 0) | holds_up | case.holds_contingency_reserve, unit_order(on)
    model.constrain("headroom", where, [*raised, (-units.p_max_mw, on)], upper=0, order=order)
    lowered = [(1, p), (-down_mw, share), (-units.p_min_mw, on), *downward]
    model.constrain("headroom", (down_mw > 0) | holds_down, lowered, lower=0, order=order)


def system_reserve(model: ArrayModel, case: CommitmentCase) -> Ints:
    """Its columns, absent where a unit holds none."""
    columns = model.layout.get("system_reserve", ABSENT)
    return np.where(case.system_reserve_holders(), columns, ABSENT)


def lost_to_transitions(
    starting_mw: Floats, stopping_mw: Floats, min_up_h: Ints
) -> tuple[tuple[Floats, Floats], Bools]:
    """Capacity lost to a start now and to a stop next, in up to two rows along a new last axis.

    A run of one hour does both but loses once, and only that needs the second row.
    """
    both = (min_up_h <= 1) & (starting_mw > 0) & (stopping_mw > 0)
    shared_mw = both * np.minimum(starting_mw, stopping_mw)
    at_start = np.stack([starting_mw, starting_mw - shared_mw], axis=-1)
    at_stop = np.stack([stopping_mw - shared_mw, stopping_mw], axis=-1)
    return (at_start, at_stop), np.stack([np.full(both.shape, True), both], axis=-1)


def piece_variable(
    model: ArrayModel,
    name: str,
    present: Bools,
    upper: Floats | float,
    cost: Floats | float,
    *,
    integer: bool = False,
) -> Ints:
    """A flat variable for the pieces that are `present`, numbered unit by unit."""
    g, t, k = np.nonzero(present.transpose(1, 0, 2))
    upper, cost = (np.broadcast_to(each, present.shape)[t, g, k] for each in (upper, cost))
    columns = np.full(present.shape, ABSENT)
    columns[t, g, k] = model.variable(name, t.shape, 0, upper, cost, integer=integer, period=t)
    return columns


def add_capability_curves(model: ArrayModel, case: CommitmentCase) -> None:
    """The reactive limits that move with output, which the AC checks then go by."""
    units, curved = case.units, case.units.curved_units()
    if units.capability is None or not case.security.ac:
        return
    on, p, every = (
        model["on"][:, curved],
        model["p"][:, curved],
        np.full((case.periods, len(curved)), True),
    )
    plain_mvar, lines = (
        np.array([units.q_min_mvar, units.q_max_mvar])[:, curved],
        units.capability[curved],
    )
    reach_mvar = np.minimum(plain_mvar[0], 0), np.maximum(plain_mvar[1], 0)
    for side, (name, sign) in enumerate((("reactive_low", -1), ("reactive_high", 1))):
        limit = model.variable(name, every.shape, *reach_mvar)
        intercept_mvar, slope = lines[:, 2 * side], lines[:, 2 * side + 1]
        has_line = np.isfinite(intercept_mvar)
        within = [(sign, limit), (-sign * plain_mvar[side], on)]
        model.constrain("capability", every, within, upper=0)
        sloped = [
            (sign, limit),
            (-sign * np.where(has_line, intercept_mvar, 0), on),
            (-sign * slope, p),
        ]
        model.constrain("capability", every & has_line, sloped, upper=0)
    in_order = [(1, model["reactive_low"]), (-1, model["reactive_high"])]
    model.constrain("capability", every, in_order, upper=0)
