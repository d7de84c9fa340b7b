"""Rounding a relaxation to a commitment, the largest units first."""

from __future__ import annotations

import numpy as np

from engine.cut import Floats, Ints
from engine.program import Program
from engine.shrinking import Shrinking
from engine.stop import Stop
from master.solver.base import INTEGRALITY_TOLERANCE
from master.solver.linear import LinearProgram

# With more fractions or matrix entries than these, the dive starts by rounding many at once.
_MANY_FRACTIONS = 200
_MANY_ENTRIES = 150_000
# Simplex can stall for many seconds on an infeasible rounding, but soon passes this rise in cost.
_STEEP_RISE = 0.1
# A spell that costs less than this share of the haste is not tried the other way.
_SLIGHT_SHARE = 0.1


def dive(
    program: Program,
    columns: Ints,
    weight: Floats,
    haste: float,
    stop: Stop,
    start: Floats | None = None,
) -> Floats | None:
    """A solution of the relaxation in which `columns` are whole, or None at a dead end.

    Rounding many at once may raise the cost by the fraction `haste`, in all. `start` is the
    relaxation's solution, where that is known.
    """
    small = Shrinking(program)
    if not small.feasible:
        return None
    position = small.position(columns)
    columns, weight = position[position >= 0], weight[position >= 0]
    linear = LinearProgram(small.program)
    values = linear.solve(stop) if start is None else linear.solve_from(start[small.kept], stop)
    if values is None:
        return None
    many = np.count_nonzero(fractions(values[columns])) > _MANY_FRACTIONS
    if many or small.program.matrix.nnz > _MANY_ENTRIES:
        cutoff = linear.objective + haste * abs(linear.objective)
        values = _round_in_bulk(linear, columns, values, cutoff, stop)
    while values is not None:
        score = weight * fractions(values[columns])
        if not score.any():
            return small.expand(values)
        column = columns[[score.argmax()]]
        ceiling = linear.objective + _STEEP_RISE * abs(linear.objective)
        bounds = linear.lower[column], linear.upper[column]
        rounded = _branch(linear, column, values, ceiling, stop)
        if rounded is None:
            linear.change_bounds(column, *bounds)
            rounded = _branch(linear, column, values, np.inf, stop)
        values = rounded
    return None


def dive_by_spells(
    program: Program, on: Ints, size_mw: Floats, haste: float, stop: Stop, start: Floats
) -> Floats | None:
    """A dive for a relaxation, `start`, in which units run at fractions for most of the day.

    The network's need for reactive power does that. Rounding one hour would only move the fraction
    to the next, so a unit's spell is rounded as one. Units that are whole all day are held.
    """
    whole = ~fractions(start[on]).any(axis=0)
    small = Shrinking(program.holding(on[:, whole].ravel(), np.round(start)))
    if not small.feasible:
        return None
    position = small.position(on)
    linear = LinearProgram(small.program)
    values = linear.solve_inside(stop)
    slight = _SLIGHT_SHARE * haste * abs(linear.objective)
    while values is not None:
        fraction = np.where(position >= 0, fractions(np.append(values, 0.0)[position]), 0.0)
        if not fraction.any():
            return small.expand(values)
        period, unit = np.unravel_index(((size_mw + 1e-3) * fraction).argmax(), on.shape)
        alike = fraction[:, unit] > fraction[period, unit] / 2
        spell = np.cumsum(~alike)
        columns = position[alike & (spell == spell[period]), unit]
        ceiling = linear.objective + _STEEP_RISE * abs(linear.objective)
        values = _branch(linear, columns, values, ceiling, stop, linear.objective + slight)
    return None


def has_long_spells(running: Floats) -> bool:
    """Whether `running`, periods × units, calls for `dive_by_spells`."""
    hours = np.count_nonzero(fractions(running), axis=0)
    return hours.sum() > max(_MANY_FRACTIONS / 2, np.count_nonzero(hours) * len(running) / 2)


def fractions(values: Floats) -> Floats:
    """The part above a whole number, and 0 for a value that is whole to within tolerance."""
    part = values - np.floor(values + INTEGRALITY_TOLERANCE)
    return np.where(part > INTEGRALITY_TOLERANCE, part, 0.0)


def _round_in_bulk(
    linear: LinearProgram, columns: Ints, values: Floats, cutoff: float, stop: Stop
) -> Floats:
    """Round the largest fractions up, and fewer of them each time that this costs too much."""
    share = 0.5
    while True:
        fraction = fractions(values[columns])
        count = int(np.ceil(share * np.count_nonzero(fraction)))
        if count == 0:
            return values
        batch = columns[np.argsort(-fraction, kind="stable")[:count]]
        lower, upper, basis = linear.lower[batch], linear.upper[batch], linear.basis()
        linear.change_bounds(batch, np.ceil(values[batch]), upper)
        if (raised := linear.solve(stop, cutoff)) is None:
            linear.change_bounds(batch, lower, upper)
            linear.set_basis(basis)
            if count == 1:
                return values
            share /= 3
        else:
            values = raised


def _branch(
    linear: LinearProgram,
    column: Ints,
    values: Floats,
    cutoff: float,
    stop: Stop,
    enough: float | None = None,
) -> Floats | None:
    """Round columns both ways, and keep the cheaper if it is below `cutoff`.

    The nearer way is kept at once if it costs no more than `enough`.
    """
    value = values[column]
    nearer, further = (
        (np.ceil(value), linear.upper[column]),
        (linear.lower[column], np.floor(value)),
    )
    if fractions(value).mean() < 0.5:
        nearer, further = further, nearer
    linear.change_bounds(column, *nearer)
    first = linear.solve(stop, cutoff)
    cost, basis = cutoff if first is None else linear.objective, linear.basis()
    if enough is not None and first is not None and cost <= enough:
        return first
    linear.change_bounds(column, *further)
    second = linear.solve(stop, cutoff=cost)
    if second is not None or first is None:
        return second
    linear.change_bounds(column, *nearer)
    if enough is None:
        # Under dense cuts, weighing a basis afresh takes longer than pivoting back.
        linear.set_basis(basis)
    return linear.solve(stop)
