"""A linear program as matrices, which masters solve and subproblems may take a part of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.cut import Cut, Floats, Ints


@dataclass(frozen=True)
class Program:
    """Minimise `cost·x + offset`, with `row_lower <= matrix x <= row_upper` and x within bounds.

    `shift_factors` says that its cuts hold them, which changes how a solver should scale it.
    """

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    shift_factors: bool = False

    def objective(self, values: Floats) -> float:
        return float(self.cost @ values) + self.offset

    def with_cuts(self, cuts: Sequence[Cut]) -> Program:
        if not cuts:
            return self
        rows, upper = cut_rows(cuts, len(self.cost))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.full(len(cuts), -np.inf)]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_columns(self, block: sparse.sparray, cost: Floats | float) -> Program:
        """New columns, from 0 upward, with these entries in the rows."""
        count = block.shape[1]
        return replace(
            self,
            cost=np.concatenate([self.cost, np.broadcast_to(cost, count)]),
            lower=np.concatenate([self.lower, np.zeros(count)]),
            upper=np.concatenate([self.upper, np.full(count, np.inf)]),
            integer=np.concatenate([self.integer, np.zeros(count, dtype=bool)]),
            matrix=sparse.hstack([self.matrix, block], format="csr"),
        )

    def holding(self, columns: Ints, values: Floats) -> Program:
        """The same program with `columns` held at their entries of `values`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        return replace(self, lower=lower, upper=upper)


def cut_rows(cuts: Sequence[Cut], columns: int) -> tuple[sparse.csr_array, Floats]:
    """The cuts' matrix and right-hand sides."""
    starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
    entries = np.concatenate([np.zeros(0), *(cut.coefficients for cut in cuts)])
    indices = np.concatenate([np.zeros(0, np.int64), *(cut.columns for cut in cuts)])
    matrix = sparse.csr_array((entries, indices, starts), shape=(len(cuts), columns))
    return matrix, np.array([cut.upper for cut in cuts])
