"""The master written out for a few units and hours, with the rest held to their schedules."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cases.network import Bools
from engine.cut import Cut, Floats, Ints
from engine.interfaces import Layout
from engine.program import Program
from engine.shrinking import Shrinking
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.pricing import Pricing
from master.commitment.neighbourhoods import widened


@dataclass(frozen=True)
class Freedom:
    """Units keep to `on` unless they may `switch`, and to `p_mw` unless they may `move`.

    Those are units × periods. The columns in `held` are no unit's, and keep their `held_values`.
    """

    on: Bools
    p_mw: Floats
    switch: Bools
    move: Bools
    held: Ints
    held_values: Floats


@dataclass(frozen=True)
class Core:
    """`uncut` has the columns that `small` kept, and ends with the shared rows.

    `short` has each of `cuts` in those columns.
    """

    small: Shrinking
    uncut: Program
    cuts: Sequence[Cut]
    short: Sequence[Cut]

    @cached_property
    def program(self) -> Program:
        return self.uncut.with_cuts(self.short)


class Cores:
    def __init__(
        self, parts: Partition, pricing: Pricing, layout: Layout, rows: Mapping[str, Ints]
    ) -> None:
        self._parts, self._pricing, program = parts, pricing, parts.program
        self._p, self._reserve, self._on = np.hsplit(pricing.columns, 3)
        self._dear = ~parts.owned & (program.cost > 0)
        self._dear[parts.shared.matrix.indices] = False
        # Each output has one row that sums its segments, which fill in the order of their columns.
        sums = rows["production"][(program.row_lower == program.row_upper)[rows["production"]]]
        entries = program.matrix[sums]
        output = entries[:, self._p.ravel()].indices
        segments = entries[:, layout["segment"]].sorted_indices()
        counts = np.diff(segments.indptr)
        self._segments, self._output = layout["segment"][segments.indices], output.repeat(counts)
        filled_mw = np.concatenate([[0.0], np.cumsum(program.upper[self._segments])])
        self._begin_mw = filled_mw[:-1] - filled_mw[segments.indptr[:-1]].repeat(counts)

    def written_out(self, free: Freedom, cuts: Sequence[Cut]) -> Core | None:
        """None if what is held breaks a unit's own limits."""
        own, shared = self._parts.own, self._parts.shared
        values = self.point(free.on, free.p_mw)
        values[free.held] = free.held_values
        move = free.move | widened(free.switch.T, 1).T
        steady = ~move & ~np.roll(move, 1, axis=1) & self._pricing.holds_reserve
        held = [self._on[~free.switch], self._p[~move], self._reserve[steady], free.held]
        held.append(self._segments[~move.ravel()[self._output]])
        # Most branches have no cut, and so no use for their overloads.
        idle = self._dear.copy()
        for cut in cuts:
            idle[cut.columns] = False
        held.append(np.setdiff1d(np.flatnonzero(idle), free.held, assume_unique=True))
        small = Shrinking(own.holding(np.concatenate(held), values), lenient=True)
        if not small.feasible:
            return None
        settled = small.expand(np.zeros(len(small.kept)))
        position = small.position(np.arange(len(settled)))
        used = shared.matrix @ settled
        program = replace(
            small.program,
            matrix=sparse.vstack(
                [small.program.matrix, shared.matrix[:, small.kept]], format="csr"
            ),
            row_lower=np.concatenate([small.program.row_lower, shared.row_lower - used]),
            row_upper=np.concatenate([small.program.row_upper, shared.row_upper - used]),
        )
        needed, short = [], []
        for cut in cuts:
            columns = position[cut.columns]
            columns, entries = columns[columns >= 0], cut.coefficients[columns >= 0]
            upper = -cut.violation(settled)
            if (
                entries @ np.where(entries > 0, program.upper[columns], program.lower[columns])
                > upper
            ):
                needed.append(cut)
                short.append(replace(cut, columns=columns, coefficients=entries, upper=upper))
        return Core(small, program, needed, short)

    def point(self, on: Bools, p_mw: Floats) -> Floats:
        """These schedules in the master's columns, but for their rebates on warm starts."""
        program, pricing = self._parts.program, self._pricing
        values = program.lower.copy()
        values[self._on], values[self._p] = on, p_mw
        holds = pricing.holds_reserve
        values[self._reserve[holds]] = pricing.most_reserve_mw(on, p_mw)[holds]
        above_mw = (p_mw - pricing.units.low_mw).ravel()[self._output] - self._begin_mw
        values[self._segments] = np.clip(above_mw, 0.0, program.upper[self._segments])
        return values
