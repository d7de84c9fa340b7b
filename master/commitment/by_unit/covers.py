"""Generalised flow cover cuts on line limits.

Behind a line that carries a third of a unit's output, a mix runs that unit flat out at a third of
its cost of running. No plan can, and these cuts say so. They hold for every plan.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.network import Bools
from engine.cut import Cut, Floats, Ints
from engine.interfaces import Layout
from master.commitment.by_unit.coupling import Partition

FAMILY = "cover"
_NOTHING_MW = 1e-6
_LEAST_EXCESS_MW = 0.1
_MOST_IN_DOUBT = 8


@dataclass(frozen=True)
class _Flows:
    """The limit `sum(sign * flow) <= limit_mw`, where each flow is at most `most_mw` times `on`."""

    sign: Floats
    flow_mw: Floats
    most_mw: Floats
    on: Floats
    limit_mw: float

    def surplus_mw(self, full: Bools) -> float:
        """By how much the limit breaks, if these flows are at their most and the rest are 0."""
        return float(self.sign[full] @ self.most_mw[full]) - self.limit_mw

    def excess_mw(self, full: Bools) -> float:
        """How far the point is beyond the cut that `full` gives."""
        surplus_mw = self.surplus_mw(full)
        if not _LEAST_EXCESS_MW < surplus_mw < np.inf:
            return -np.inf
        out, back = full & (self.sign > 0), ~full & (self.sign < 0)
        lost_mw = np.maximum(self.most_mw[out] - surplus_mw, 0.0) @ (1 - self.on[out])
        unused_mw = (self.most_mw[out] - self.flow_mw[out]).sum()
        relief_mw = np.where(self.capped(surplus_mw), surplus_mw * self.on, self.flow_mw)[
            back
        ].sum()
        return float(surplus_mw + lost_mw - unused_mw - relief_mw)

    def capped(self, surplus_mw: float) -> Bools:
        """The flows that count for less as a surplus times `on` than as themselves."""
        return (self.on < 1) & (surplus_mw * self.on < self.flow_mw)

    def best_cover(self) -> tuple[Bools, float]:
        """Start from the flows that are nearly full while on, and change the doubtful ones."""
        finite = np.isfinite(self.most_mw)
        most_mw = np.where(finite, self.most_mw, 0.0)
        reach_mw = most_mw * np.where(self.sign > 0, np.maximum(self.on, 0.02), 1.0)
        full = finite & (self.flow_mw > 0.5 * reach_mw)
        full |= (self.sign < 0) & (self.most_mw < _NOTHING_MW)
        doubt_mw = np.minimum(self.flow_mw, most_mw - self.flow_mw)
        doubtful = np.argsort(-doubt_mw)[:_MOST_IN_DOUBT]
        doubtful = doubtful[doubt_mw[doubtful] > _LEAST_EXCESS_MW]
        best_mw, improved = self.excess_mw(full), True
        while improved:
            improved = False
            for item in doubtful:
                full[item] ^= True
                if (excess_mw := self.excess_mw(full)) > best_mw:
                    best_mw, improved = excess_mw, True
                else:
                    full[item] ^= True
        return full, best_mw


class Covers:
    def __init__(self, parts: Partition, layout: Layout) -> None:
        self._program, shared = parts.program, parts.shared
        self._balance = sparse.csr_array(shared.matrix[parts.is_balance])
        self._demand_mw = shared.row_upper[parts.is_balance]
        self._p: Ints = layout["p"]
        self._on, self._period = np.full((2, len(parts.owned)), -1)
        self._on[self._p], self._period[self._p.T] = layout["on"], np.arange(len(self._p))

    def of(self, cut: Cut, values: Floats) -> Cut | None:
        """A cover of this line limit that `values` breaks, if one can be found."""
        program, period = self._program, self._period[cut.columns].max(initial=-1)
        if period < 0:
            return None
        # Less a multiple of the balance, a pocket's limit has no entries outside the pocket.
        balance, width = self._balance[[period]], len(values)
        row = sparse.csr_array((cut.coefficients, cut.columns, [0, len(cut.columns)]), (1, width))
        usual = float(np.quantile(row[:, self._p[period]].toarray(), 0.5, method="lower"))
        row = sparse.csr_array(row - usual * balance)
        lower = program.lower[row.indices]
        limit_mw = cut.upper - usual * self._demand_mw[period] - row.data @ lower
        free = (program.upper[row.indices] > lower) & (row.data != 0)
        columns, entries, lower = row.indices[free], row.data[free], lower[free]
        state, size = self._on[columns], np.abs(entries)
        flows = _Flows(
            np.sign(entries),
            size * (values[columns] - lower),
            size * (program.upper[columns] - lower),
            np.where(state >= 0, values[state], 1.0),
            limit_mw,
        )
        full, excess_mw = flows.best_cover()
        if excess_mw < _LEAST_EXCESS_MW:
            return None
        surplus_mw, out, back = flows.surplus_mw(full), full & (entries > 0), ~full & (entries < 0)
        lost_mw = np.where(out & (state >= 0), np.maximum(flows.most_mw - surplus_mw, 0.0), 0.0)
        capped = back & flows.capped(surplus_mw)
        kept, switched = out | (back & ~capped), capped | (lost_mw > 0)
        upper = flows.most_mw[out].sum() - surplus_mw - lost_mw.sum() + entries[kept] @ lower[kept]
        on_terms = state[switched], -np.where(capped, surplus_mw, lost_mw)[switched]
        terms = [(columns[kept], entries[kept]), on_terms]
        return Cut.from_terms(list(terms), upper + _NOTHING_MW, FAMILY, cut.origin)
