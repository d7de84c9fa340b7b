"""Removing what held columns settle, so that repeated solves work on a small program.

HiGHS presolves only a first solve. A dive makes hundreds of warm ones, and a neighbourhood search
is sent to another process, so both gain from a program that is small to begin with.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from engine.cut import Floats, Ints
from engine.program import Program

_MOST_PASSES = 60
_TIGHT = 1e-9
_BROKEN = 1e-6


class Shrinking:
    """`program` has the columns `kept`. It is meaningless unless `feasible`.

    With `lenient`, a row that has no free column left is dropped even if it is broken.
    """

    def __init__(self, original: Program, *, lenient: bool = False) -> None:
        self.feasible = True
        self._lenient = lenient
        self._values = np.zeros(len(original.cost))
        self.kept: Ints = np.arange(len(original.cost))
        self._matrix = original.matrix
        self._lower, self._upper = original.lower.copy(), original.upper.copy()
        self._row_lower, self._row_upper = original.row_lower, original.row_upper
        self._integer = original.integer
        for _ in range(_MOST_PASSES):
            self._drop_held_columns()
            if not self._settle_rows() or not self.feasible:
                break
        self._drop_held_columns()
        self.program = Program(
            original.cost[self.kept],
            original.objective(self._values),
            self._lower,
            self._upper,
            self._integer,
            self._matrix,
            self._row_lower,
            self._row_upper,
            original.shift_factors,
        )

    def expand(self, values: Floats) -> Floats:
        whole = self._values.copy()
        whole[self.kept] = values
        return whole

    def position(self, columns: Ints) -> Ints:
        """Where original columns are in the small program; -1 for those that are settled."""
        positions = np.full(len(self._values), -1)
        positions[self.kept] = np.arange(len(self.kept))
        return positions[columns]

    def _drop_held_columns(self) -> None:
        self.feasible &= bool((self._lower <= self._upper + _BROKEN).all())
        free = self._upper - self._lower > _TIGHT
        held_values = np.where(free, 0.0, self._lower)
        self._values[self.kept] = held_values
        activity = self._matrix @ held_values
        self._row_lower, self._row_upper = self._row_lower - activity, self._row_upper - activity
        self._matrix = self._matrix[:, free]
        self.kept, self._integer = self.kept[free], self._integer[free]
        self._lower, self._upper = self._lower[free], self._upper[free]

    def _settle_rows(self) -> bool:
        """Turn rows into bounds where they amount to that. True if some column is now held."""
        matrix, lengths = self._matrix, np.diff(self._matrix.indptr)
        row = np.repeat(np.arange(len(lengths)), lengths)
        column, entry = matrix.indices, matrix.data
        at_least = np.where(entry > 0, self._lower[column], self._upper[column])
        at_most = np.where(entry > 0, self._upper[column], self._lower[column])
        least = np.bincount(row, entry * at_least, len(lengths))
        most = np.bincount(row, entry * at_most, len(lengths))
        broken = (least > self._row_upper + _BROKEN) | (most < self._row_lower - _BROKEN)
        self.feasible &= not (broken & (lengths >= self._lenient)).any()

        for forced, values in (
            (least >= self._row_upper - _TIGHT, at_least),
            (most <= self._row_lower + _TIGHT, at_most),
        ):
            self._tighten(column[forced[row]], values[forced[row]], values[forced[row]])
        alone = (lengths == 1)[row]
        ends = np.array([self._row_lower[row[alone]], self._row_upper[row[alone]]]) / entry[alone]
        self._tighten(column[alone], ends.min(axis=0), ends.max(axis=0))
        self._lower[self._integer] = np.ceil(self._lower[self._integer] - _BROKEN)
        self._upper[self._integer] = np.floor(self._upper[self._integer] + _BROKEN)

        needed = (least < self._row_lower - _TIGHT) | (most > self._row_upper + _TIGHT)
        needed &= lengths > 1
        self._matrix = sparse.csr_array(matrix[needed])
        self._row_lower, self._row_upper = self._row_lower[needed], self._row_upper[needed]
        return bool((self._upper - self._lower <= _TIGHT).any())

    def _tighten(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        np.maximum.at(self._lower, columns, lower)
        np.minimum.at(self._upper, columns, upper)
