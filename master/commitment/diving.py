"""Rounding a relaxation to a commitment, the largest units first."""

from __future__ import annotations

import numpy as np

from engine.cut import Floats, Ints
from engine.program import Program
from engine.shrinking import Shrinking
from engine.stop import Stop
from master.linear import LinearProgram
from master.solver import INTEGRALITY_TOLERANCE

# With more fractions or matrix entries than these, the dive starts by rounding many at once.
_MANY_FRACTIONS = 200
_MANY_ENTRIES = 150_000
# Simplex can stall for many seconds on an infeasible rounding, but soon passes this rise in cost.
_STEEP_RISE = 0.1


def dive(
    program: Program,
    columns: Ints,
    weight: Floats,
    haste: float,
    stop: Stop,
    start: Floats | None = None,
    shift_factors: bool = False,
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
    linear = LinearProgram(small.program, shift_factors=shift_factors)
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
    linear: LinearProgram, column: Ints, values: Floats, cutoff: float, stop: Stop
) -> Floats | None:
    """Try both roundings of one column, and keep the cheaper if it is below `cutoff`."""
    value = values[column]
    nearer, further = (
        (np.ceil(value), linear.upper[column]),
        (linear.lower[column], np.floor(value)),
    )
    if fractions(value)[0] < 0.5:
        nearer, further = further, nearer
    linear.change_bounds(column, *nearer)
    first = linear.solve(stop, cutoff)
    cost, basis = cutoff if first is None else linear.objective, linear.basis()
    linear.change_bounds(column, *further)
    second = linear.solve(stop, cutoff=cost)
    if second is not None or first is None:
        return second
    linear.change_bounds(column, *nearer)
    linear.set_basis(basis)
    return linear.solve(stop)
