"""Rounding a relaxation to a commitment, the largest units first."""

from __future__ import annotations

import numpy as np

from engine.cut import Floats, Ints
from engine.stop import Stop
from master.linear import LinearProgram
from master.program import Program
from master.shrinking import Shrinking

_WHOLE = 1e-7
# With more fractions than this, the largest tenth are rounded up at each step.
_ONE_AT_A_TIME = 200


def dive(program: Program, columns: Ints, weight: Floats, stop: Stop) -> Floats | None:
    """A solution of the relaxation in which `columns` are whole, or None at a dead end."""
    small = Shrinking(program)
    if not small.feasible:
        return None
    position = small.position(columns)
    columns, weight = position[position >= 0], weight[position >= 0]
    linear = LinearProgram(small.program)
    values = linear.solve(stop)
    while values is not None:
        fraction = fractions(values[columns])
        ranked = np.argsort(-weight * fraction, kind="stable")[: np.count_nonzero(fraction)]
        if not len(ranked):
            return small.expand(values)
        raised = None
        if len(ranked) > _ONE_AT_A_TIME:
            likeliest = ranked[np.argsort(-fraction[ranked], kind="stable")]
            raised = _round_up(linear, columns[likeliest[: len(ranked) // 10]], values, stop)
        values = _branch(linear, columns[ranked[:1]], values, stop) if raised is None else raised
    return None


def fractions(values: Floats) -> Floats:
    """The part above a whole number, and 0 for a value that is whole to within tolerance."""
    part = values - np.floor(values + _WHOLE)
    return np.where(part > _WHOLE, part, 0.0)


def _round_up(linear: LinearProgram, columns: Ints, values: Floats, stop: Stop) -> Floats | None:
    lower, upper = linear.lower[columns], linear.upper[columns]
    linear.change_bounds(columns, np.ceil(values[columns]), upper)
    raised = linear.solve(stop)
    if raised is None:
        linear.change_bounds(columns, lower, upper)
    return raised


def _branch(linear: LinearProgram, column: Ints, values: Floats, stop: Stop) -> Floats | None:
    """Try both roundings of one column, and keep the cheaper."""
    value = values[column]
    nearer, further = (
        (np.ceil(value), linear.upper[column]),
        (linear.lower[column], np.floor(value)),
    )
    if fractions(value)[0] < 0.5:
        nearer, further = further, nearer
    linear.change_bounds(column, *nearer)
    first = linear.solve(stop)
    cost, basis = np.inf if first is None else linear.objective, linear.basis()
    linear.change_bounds(column, *further)
    second = linear.solve(stop, cutoff=cost)
    if second is not None or first is None:
        return second
    linear.change_bounds(column, *nearer)
    linear.set_basis(basis)
    return linear.solve(stop)
