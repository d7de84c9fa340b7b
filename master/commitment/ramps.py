"""How fast output may change, also around a start or a stop. Arrays are periods × units.

The rows are those of Knueven, Ostrowski and Watson (2020, doi:10.1287/ijoc.2019.0944).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.equipment.records import Units
from cases.network import Bools, Floats, Ints
from master.commitment.output import lost_to_transitions, piece_variable, system_reserve
from master.commitment.status import steady_run_h, steep_deratings_mw, unit_order
from master.solver.arrays import ABSENT, ArrayModel, Term, earlier, total


def add_ramps(model: ArrayModel, case: CommitmentCase) -> None:
    """(22), (23), where the unit's range does not already see to them."""
    units, p, on, start, stop = case.units, *(model[n] for n in ("p", "on", "start", "stop"))
    low_mw, high_mw, order = units.p_min_mw, units.p_max_mw, unit_order(on)
    starting_mw, stopping_mw = _transition_limits(units)
    initial_mw = np.where(units.initial_h > 0, units.initial_mw, 0.0)
    floor_mw, ceiling_mw, last_mw, constant_mw = (
        np.vstack([initial_mw, each[:-1]]) for each in (low_mw, high_mw, stopping_mw, 0 * low_mw)
    )
    rise_mw, fall_mw = units.ramp_up_mw, units.ramp_down_mw

    up = [(1, p), (1, system_reserve(model, case)), (-1, earlier(p)), (-rise_mw, on)]
    up += [(rise_mw - starting_mw, start), (floor_mw, stop)]
    model.constrain("ramp", rise_mw < high_mw - floor_mw, up, upper=constant_mw, order=order)
    down = [(1, earlier(p)), (-1, p), (-fall_mw, on), (fall_mw + low_mw, start), (-last_mw, stop)]
    if (steep := (beyond_mw := steep_deratings_mw(units)) > 0).any():
        # The ramp gives way only for a unit that ends up at its lowered maximum.
        waived = piece_variable(model, "ramp_waived", steep[..., None], 1, 0, integer=True)[..., 0]
        down.append((-beyond_mw, waived))
        at_top = [(1, p), (-low_mw, on), (low_mw - high_mw, waived)]
        model.constrain("ramp", steep, at_top, lower=0, order=order)
        model.constrain("ramp", steep, [(1, waived), (-1, on)], upper=0, order=order)
    model.constrain("ramp", fall_mw < ceiling_mw - low_mw, down, upper=-constant_mw, order=order)


def add_trajectories(model: ArrayModel, case: CommitmentCase) -> None:
    """Capacity is out of reach in the hours after a start, and in those before a stop.

    Starts and stops may share a row while the minimum up time keeps them from both occurring.
    """
    units, on, up_h = case.units, model["on"], steady_run_h(case.units)
    starting_mw, stopping_mw = _transition_limits(units)
    next_stop, reserve = earlier(model["stop"], -1), system_reserve(model, case)
    starts = _Climb.of(units, starting_mw, model["start"], units.ramp_up_mw, 1)
    stops = _Climb.of(units, stopping_mw, next_stop, units.ramp_down_mw, -1)

    def cap(where: Bools, *lost: Term) -> None:
        terms = [(1, model["p"]), (-units.p_max_mw, on), *lost]
        model.constrain("ramp", where, terms, upper=0, order=unit_order(on))

    holds, brief = reserve != ABSENT, up_h <= 1
    last_hour_mw = np.maximum(units.p_max_mw - units.shutdown_capacity_mw, 0) * (
        next_stop != ABSENT
    )
    (at_start, at_stop), needed = lost_to_transitions(starts.lost_mw[..., 0], last_hour_mw, up_h)
    first = starts.first(np.maximum(up_h - 1, 1))
    cap(holds, (1, reserve), first, (at_stop[..., 0], next_stop))
    second = (at_start[..., 1], model["start"]), (at_stop[..., 1], next_stop)
    cap(holds & needed[..., 1], (1, reserve), *second)
    cap(holds & ~brief & (starts.hours == up_h), (1, reserve), starts.first(up_h))

    # The segments' own rows cover the hour of a start or a stop, down to the minimum.
    below_minimum = np.minimum(starting_mw, stopping_mw) < units.p_min_mw
    where = below_minimum | (stops.hours > 1) | ((starts.hours > 1) & ~holds)
    cap(where, stops.first(up_h), starts.first(up_h - stops.hours))
    where &= starts.hours + stops.hours > up_h
    cap(where, starts.first(up_h), stops.first(up_h - starts.hours))


@dataclass(frozen=True)
class _Climb:
    """The capacity lost to `events` 0, 1, ... hours away, along a last axis."""

    lost_mw: Floats
    events: Ints

    @classmethod
    def of(cls, units: Units, limit_mw: Floats, events: Ints, ramp_mw: Floats, way: int) -> _Climb:
        """`way` is 1 for events in the past, and -1 for those to come."""
        lost, columns, going = [], [], np.full(events.shape, True)
        up_h = steady_run_h(units)
        for distance in range(len(events)):
            columns.append(earlier(events, way * distance))
            climbed_mw = distance * ramp_mw if distance else 0.0
            lost_mw = units.p_max_mw - np.roll(limit_mw, way * distance, axis=0) - climbed_mw
            going &= (columns[-1] != ABSENT) & (lost_mw > 1e-9)
            lost.append(np.where(going, lost_mw, 0.0))
            going &= distance + 1 < up_h
            if not going.any():
                break
        return cls(np.stack(lost, axis=-1), np.stack(columns, axis=-1))

    @property
    def hours(self) -> Ints:
        return np.count_nonzero(self.lost_mw, axis=-1)

    def first(self, hours: Ints) -> Term:
        near = np.arange(self.lost_mw.shape[-1]) < hours[..., None]
        return total(self.lost_mw * near, self.events)


def _transition_limits(units: Units) -> tuple[Floats, Floats]:
    high_mw = units.p_max_mw
    return np.minimum(units.startup_limit_mw, high_mw), np.minimum(units.shutdown_limit_mw, high_mw)
