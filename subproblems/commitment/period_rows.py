"""The master's own rows for one period, with four ways to treat those that link the hours."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cases.network import Bools, Floats, Ints
from engine.cut import Cut
from engine.interfaces import Layout
from engine.program import Program


@dataclass(frozen=True)
class MasterRows:
    """`column_period` is -1 for a column that no period may move."""

    program: Program
    layout: Layout
    column_period: Ints


class PeriodRows:
    """Each method gives a program over `columns`. Only `loosened` adds columns, after them."""

    def __init__(self, master: MasterRows, period: int) -> None:
        program, self._master, self._period = master.program, master, period
        mine = master.column_period == period
        self.columns: Ints = np.flatnonzero(mine)
        own = program.matrix[:, self.columns]
        self._rows = np.flatnonzero(np.diff(own.indptr))
        movable = program.lower < program.upper
        self._others = sparse.csr_array(program.matrix[self._rows].multiply(~mine))
        self._others.eliminate_zeros()
        self._linking = self._touch(movable)
        entries = self._others.tocoo()
        moves = (movable & ~program.integer & (master.column_period >= 0))[entries.col]
        pairs = np.unique([entries.row[moves], master.column_period[entries.col[moves]]], axis=1)
        self._other_periods = np.maximum(np.bincount(pairs[0], minlength=len(self._rows)), 1)
        self._own = Program(
            program.cost[self.columns],
            0.0,
            program.lower[self.columns],
            program.upper[self.columns],
            np.zeros(len(self.columns), dtype=bool),
            own[self._rows],
            program.row_lower[self._rows],
            program.row_upper[self._rows],
        )
        self.linked: Bools = abs(self._own.matrix).T @ self._linking > 0

    def position(self, columns: Ints) -> Ints:
        return np.searchsorted(self.columns, columns)

    def cuts_among(self, cuts: Sequence[Cut]) -> list[Cut]:
        period_of = self._master.column_period
        return [c for c in cuts if len(c.columns) and period_of[c.columns[0]] == self._period]

    def within_room(self, values: Floats) -> Program:
        """Integers are held, and this period may use its share of what a linking row has to spare.

        That is half, but for a row that links more than two. So the periods' answers fit together.
        """
        own, shared = self._holding_integers(values), self._shared(values)
        used, by_others = own.matrix @ values[self.columns], self._others @ values
        lower, upper = own.row_lower - by_others, own.row_upper - by_others
        others = self._other_periods
        return replace(
            own,
            row_lower=np.where(
                shared, np.minimum((lower + used * others) / (1 + others), used), lower
            ),
            row_upper=np.where(
                shared, np.maximum((upper + used * others) / (1 + others), used), upper
            ),
        )

    def loosened(self, values: Floats, price: float) -> Program | None:
        """`within_room`, with more room for sale. None where no row is shared."""
        room, shared = self.within_room(values), self._shared(values)
        if not shared.any():
            return None
        pick = sparse.eye_array(len(shared), format="csc")
        lower, upper = (shared & np.isfinite(side) for side in (room.row_lower, room.row_upper))
        return room.with_columns(sparse.hstack([pick[:, lower], -pick[:, upper]]), price)

    def alone(self) -> Program:
        """Integers are free to take fractions, and the other periods do whatever suits this one."""
        program, others = self._master.program, self._others
        row = np.repeat(np.arange(len(self._rows)), np.diff(others.indptr))
        ends = others.data * np.array([program.lower, program.upper])[:, others.indices]
        least, most = (np.bincount(row, end, len(self._rows)) for end in np.sort(ends, axis=0))
        own = self._own
        return replace(own, row_lower=own.row_lower - most, row_upper=own.row_upper - least)

    def priced(self, values: Floats, duals: Floats, held: bool) -> Program:
        """`alone`, with the linking rows paid for at the master's duals."""
        program, linking = self.alone(), self._linking
        if held:
            own, linking = self._holding_integers(values), self._shared(values)
            by_others = self._others @ values
            program = replace(
                own,
                row_lower=np.where(linking, program.row_lower, own.row_lower - by_others),
                row_upper=np.where(linking, program.row_upper, own.row_upper - by_others),
            )
        return replace(program, cost=program.cost - (linking * duals[self._rows]) @ program.matrix)

    def _holding_integers(self, values: Floats) -> Program:
        integers = np.flatnonzero(self._master.program.integer[self.columns])
        return self._own.holding(integers, np.round(values[self.columns]))

    def _shared(self, values: Floats) -> Bools:
        """The rows that another period can move, with the commitment held."""
        program, layout = self._master.program, self._master.layout
        movable = (program.lower < program.upper) & ~program.integer
        movable[layout["p"][values[layout["on"]] < 0.5]] = False
        return self._touch(movable & (self._master.column_period >= 0))

    def _touch(self, columns: Bools) -> Bools:
        return abs(self._others) @ columns > 0
