"""The rows that tie the units together, and the columns in them that belong to no unit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.network import Bools
from engine.cut import Cut, Floats, Ints
from engine.interfaces import Layout
from engine.program import Program, cut_rows

# What pricing stands for: these rows, and these variables with their costs.
_UNIT_ROWS = ("transition", "minimum_time", "matching", "production", "ramp")
_SUPPLY = ("p", "system_reserve", "on")
_INNER = ("start", "stop", "warm_start", "segment")


class Partition:
    """The master's rows and columns, parted into those of single units and the rest.

    A row of any other name is `shared`, and a column of any other name is not `owned`.
    """

    def __init__(self, program: Program, layout: Layout, rows: Mapping[str, Ints]) -> None:
        self.program = program
        inner = _marked(len(program.cost), [layout[name] for name in _INNER if name in layout])
        self.owned = inner | _marked(len(inner), [layout[n] for n in _SUPPLY if n in layout])
        own = _marked(len(program.row_lower), [rows[name] for name in _UNIT_ROWS if name in rows])
        self.own, self.shared = _some_rows(program, own), _some_rows(program, ~own)
        self.is_balance = np.isin(np.flatnonzero(~own), rows["balance"])
        # Otherwise pricing might miss a way to save, and its bound would be false.
        self.is_separable = bool(
            self.owned[self.own.matrix.indices].all()
            and not inner[self.shared.matrix.indices].any()
            and np.isfinite(program.lower).all()
        )

    def reduced_costs(self, duals: Floats, cuts: Sequence[Cut]) -> Floats:
        """Each column's cost less its worth, at duals of the shared rows and then of `cuts`."""
        count = len(self.is_balance)
        reduced = self.program.cost - duals[:count] @ self.shared.matrix
        for row in np.flatnonzero(duals[count:]).tolist():
            reduced[cuts[row].columns] -= duals[count + row] * cuts[row].coefficients
        return reduced


class Coupling:
    """Row i is `the units' part + rest[i] · x + slack = limit[i]`, with a slack up to `room[i]`.

    x is the master's columns `others`, counted from their lower bounds. The shared rows come first,
    each times its `sign`, and then `cuts`. The units' part of a row is a sum of terms: term k is
    `shift[k] · supply[:, slot[k]]`, in `row[k]`.
    """

    def __init__(self, parts: Partition, supply: Ints) -> None:
        """`supply` has the master's column for each unit and slot, or -1."""
        program, shared = parts.program, parts.shared
        self._unit, self._slot = np.full((2, len(program.cost)), -1)
        self._unit[supply[supply >= 0]], self._slot[supply[supply >= 0]] = np.nonzero(supply >= 0)
        self.slots = supply.shape[1]
        self.others = np.flatnonzero(~parts.owned & (program.upper > program.lower))
        self.base = np.where(parts.owned, 0.0, program.lower)
        self.offset = program.objective(self.base)
        self.cost, self.span = program.cost[self.others], (program.upper - self.base)[self.others]
        self.shift = np.zeros((0, len(supply)))
        self.slot, self.row = np.zeros((2, 0), dtype=np.int64)
        self.rest = sparse.csr_array((0, len(self.others)))
        self.limit, self.room = np.zeros((2, 0))
        self.cuts: list[Cut] = []
        self.sign = np.where(np.isfinite(shared.row_upper), 1.0, -1.0)
        self._append(
            sparse.csr_array(sparse.diags_array(self.sign) @ shared.matrix),
            np.where(self.sign > 0, shared.row_upper, -shared.row_lower),
            shared.row_upper - shared.row_lower,
        )

    def __len__(self) -> int:
        return len(self.limit)

    def add(self, cuts: Sequence[Cut]) -> None:
        if cuts:
            self._append(*cut_rows(cuts, len(self.base)), np.full(len(cuts), np.inf))
            self.cuts = [*self.cuts, *cuts]

    def keep(self, rows: Bools) -> None:
        """`rows` marks all the shared rows, and some of the cuts."""
        if rows.all():
            return
        self.cuts = [self.cuts[row] for row in np.flatnonzero(rows[len(self.sign) :])]
        terms = rows[self.row]
        self.shift, self.slot = self.shift[terms], self.slot[terms]
        self.row = (np.cumsum(rows) - 1)[self.row[terms]]
        self.rest, self.limit, self.room = self.rest[rows], self.limit[rows], self.room[rows]

    def prices(self, duals: Floats) -> Floats:
        """Units × slots."""
        entries = duals[self.row], (self.slot, np.arange(len(self.slot)))
        by_slot = sparse.csr_array(entries, (self.slots, len(self.slot)))
        return np.ascontiguousarray((by_slot @ self.shift).T)

    def supplied(self, supply: Floats) -> Floats:
        """The units' part of each row."""
        terms = np.einsum("kg,kg->k", self.shift, np.ascontiguousarray(supply.T)[self.slot])
        return np.bincount(self.row, terms, len(self)).astype(float)

    def _append(self, matrix: sparse.csr_array, limit: Floats, room: Floats) -> None:
        entries = matrix.tocoo()
        supplying = self._slot[entries.col] >= 0
        row, column = entries.row[supplying].astype(np.int64), entries.col[supplying]
        terms, term = np.unique(row * self.slots + self._slot[column], return_inverse=True)
        shift = np.zeros((len(terms), self.shift.shape[1]))
        shift[term, self._unit[column]] = entries.data[supplying]
        self.shift = np.vstack([self.shift, shift])
        self.slot = np.concatenate([self.slot, terms % self.slots])
        self.row = np.concatenate([self.row, len(self) + terms // self.slots])
        self.rest = sparse.vstack([self.rest, matrix[:, self.others]], format="csr")
        self.limit = np.concatenate([self.limit, limit - matrix @ self.base])
        self.room = np.concatenate([self.room, room])


def _marked(size: int, groups: Sequence[Ints]) -> Bools:
    marks = np.zeros(size, dtype=bool)
    for group in groups:
        marks[group] = True
    return marks


def _some_rows(program: Program, rows: Bools) -> Program:
    lower, upper = program.row_lower[rows], program.row_upper[rows]
    return replace(program, matrix=program.matrix[rows], row_lower=lower, row_upper=upper)
