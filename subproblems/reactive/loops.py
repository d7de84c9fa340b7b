"""Cuts that make the voltage angles add up around loops, which the cones alone do not.

For true voltages V, the products `W = V·Vᴴ` of any group of buses give `uᴴ·W·u >= 0` for every u.
An eigenvector with a negative eigenvalue is thus a cut that no AC solution breaks.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from cases.reactive.case import ReactiveCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.loops import Loops

# Rows are in thousandths of a p.u., which keeps the LP solver's own tolerance out of the way.
_SCALE = 1000.0
_TOLERANCE_PER_GAP = 1e-3
_SMALLEST_TOLERANCE = 1e-7


class LoopCheck:
    def __init__(self, case: ReactiveCase, loops: Loops, layout: Layout) -> None:
        self._tolerance = max(_TOLERANCE_PER_GAP * min(case.solver.gap, 0.01), _SMALLEST_TOLERANCE)
        self._columns = []
        for size in sorted({len(group) for group in loops.groups}):
            groups = [group for group in loops.groups if len(group) == size]
            pairs = [[loops.pairs[pair] for pair in combinations(group, 2)] for group in groups]
            products = layout["product"][:, np.array(pairs)]
            self._columns.append((layout["voltage"][np.array(groups)], *products))

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        values, cuts = candidate.values, []
        for diagonal, real, imaginary in self._columns:
            count, size = diagonal.shape
            first, second = np.triu_indices(size, 1)
            products = np.zeros((count, size, size), dtype=complex)
            products[:, range(size), range(size)] = values[diagonal]
            products[:, first, second] = values[real] + 1j * values[imaginary]
            eigenvalues, vectors = np.linalg.eigh(products, UPLO="U")
            for group, at in np.argwhere(eigenvalues < -self._tolerance):
                vector = vectors[group, :, at]
                weight = -2 * _SCALE * vector[first].conj() * vector[second]
                terms = [
                    (diagonal[group], -_SCALE * np.abs(vector) ** 2),
                    (real[group], weight.real),
                    (imaginary[group], -weight.imag),
                ]
                cuts.append(Cut.from_terms(terms, 0.0, "loop", "the angles around a loop"))
        return Outcome(cuts, feasible=not cuts)
