"""The power-flow Jacobian, on one sparsity pattern whichever buses hold their voltage.

Rows are each bus's active balance, then its reactive balance. Columns are angles, then magnitudes.
A quantity that is held gives its column to the one that is freed: a reference's angle to its
island's slack, and a regulated bus's magnitude to the reactive power that it adds.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from cases.network import Bools, Floats, Ints
from powerflow.admittance import Admittance, Complexes

Solver = Callable[[Floats], Floats]

_DENSE_UP_TO_BUSES = 45


class Jacobian:
    def __init__(self, admittance: Admittance, references: Ints, island: Ints) -> None:
        entries = admittance.bus.tocoo()
        count = len(island)
        row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
        self._size = 2 * count
        self._row, self._column, self._conjugate = row, column, entries.data.conj()
        self._diagonal = np.flatnonzero(row == column)
        self._free_angle = np.flatnonzero(~np.isin(column, references))
        angle_row, angle_column = row[self._free_angle], column[self._free_angle]
        rows = np.concatenate([angle_row, angle_row + count, row, row + count, np.arange(count)])
        columns = np.concatenate(
            [angle_column, angle_column, column + count, column + count, references[island]]
        )
        self._dense_places = rows + self._size * columns
        if count > _DENSE_UP_TO_BUSES:
            buses = _elimination_order(row, column, references, count)
            self._order = np.column_stack([buses, buses + count]).ravel()
            self._rank = np.argsort(self._order)
            self._matrix = sparse.csc_array(
                (np.arange(len(rows), dtype=float), (self._rank[rows], self._rank[columns])),
                shape=(self._size, self._size),
            )
            self._source = self._matrix.data.astype(np.int64)

    def with_values(self, admittance: Admittance) -> Jacobian:
        """For other admittances on the same pattern. The elimination order is kept."""
        other = copy.copy(self)
        other._conjugate = admittance.bus.data.conj()
        return other

    def factorise(
        self,
        voltage: Complexes,
        power: Complexes,
        regulated: Bools,
        share: Floats,
        transposed: bool = False,
    ) -> Solver | None:
        """A solver at `voltage`, where buses inject `power` in p.u., or None if it is singular."""
        term = voltage[self._row] * self._conjugate * voltage.conj()[self._column]
        by_angle = -1j * term
        by_angle[self._diagonal] += 1j * power
        by_angle = by_angle[self._free_angle]
        term[self._diagonal] += power
        by_magnitude = term * (~regulated / np.abs(voltage))[self._column]
        by_magnitude[self._diagonal[regulated]] = -1j
        values = np.concatenate(
            [by_angle.real, by_angle.imag, by_magnitude.real, by_magnitude.imag, -share]
        )
        if self._size <= 2 * _DENSE_UP_TO_BUSES:
            dense = np.zeros(self._size**2)
            dense[self._dense_places] = values
            lu, pivots, singular = dgetrf(dense.reshape(self._size, -1).T, overwrite_a=True)
            return None if singular else lambda b: dgetrs(lu, pivots, b, trans=int(transposed))[0]
        self._matrix.data = values[self._source]
        try:
            factors = splu(
                self._matrix, permc_spec="NATURAL", diag_pivot_thresh=1e-3, relax=1, panel_size=1
            )
        except RuntimeError:
            return None
        return lambda b: factors.solve(b[self._order], "T" if transposed else "N")[self._rank]


def _elimination_order(row: Ints, column: Ints, references: Ints, count: int) -> Ints:
    """Buses by minimum degree, found once. References come last: their columns may be full."""
    pattern = sparse.csc_array((np.where(row == column, count, -1.0), (row, column)))
    rank = splu(pattern, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c.copy()
    rank[references] += count
    return np.argsort(rank)
