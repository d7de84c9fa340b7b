"""Between the master's columns and the buses: injections one way, and cut terms the other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from cases.tolerances import Tolerances
from engine.interfaces import Candidate, Layout

Terms = list[tuple[ArrayLike, ArrayLike]]

# A point of the relaxation will not be the plan, so small violations are not worth a cut.
_RELAXATION_SLACK = 10.0


@dataclass(frozen=True)
class Source:
    """The columns of `variable` inject `factor` times their value at `bus`."""

    variable: str
    bus: Ints
    factor: Floats | float


class Injections:
    """Net injections, with the period's loss drawn from the loads so that they sum to zero."""

    def __init__(self, case: CommitmentCase, layout: Layout) -> None:
        self._case, self._layout = case, layout
        every_bus = np.arange(len(case.network.buses))
        from_bus = np.array([link.from_bus for link in case.dc_lines], dtype=np.int64)
        to_bus = np.array([link.to_bus for link in case.dc_lines], dtype=np.int64)
        self._sources = [
            Source("p", case.units.bus, 1.0),
            Source("renewable", case.renewables.bus, 1.0),
            Source("discharge", case.storage.bus, 1.0),
            Source("charge", case.storage.bus, -1.0),
            Source("dc_flow", from_bus, -1.0),
            Source("dc_flow", to_bus, np.array([1 - k.loss_fraction for k in case.dc_lines])),
            Source("extra_load", every_bus, -1.0),
        ]
        if "shed" in layout:
            self._sources.append(Source("shed", every_bus, 1.0))
        if "dc_backward" in layout:
            extra = np.array([link.backward_loss for link in case.dc_lines])
            self._sources.append(Source("dc_backward", to_bus, -extra))
        self._standing_loss_mw = self.at_buses(to_bus, [link.loss_mw for link in case.dc_lines])
        self._standing_loss_mw += case.shunt_mw

    def at_buses(self, bus: Ints, amounts: ArrayLike) -> Floats:
        size = len(self._case.network.buses)
        return np.bincount(bus, np.asarray(amounts, float), size).astype(float)

    def fixed_mw(self, period: int) -> Floats:
        return -self._case.load_mw[period] - self._standing_loss_mw

    def net_mw(self, values: Floats, period: int) -> Floats:
        loss_mw = values[np.atleast_1d(self._layout["loss"][period])][self._case.island]
        net_mw = self.fixed_mw(period) - self._case.loss_share(period) * loss_mw
        for source in self._sources:
            amounts = values[self._layout[source.variable][period]]
            net_mw += self.at_buses(source.bus, source.factor * amounts)
        return net_mw

    def matrix(self, period: int, width: int) -> sparse.csr_array:
        """Buses × the master's columns: what each injects, with no loss drawn from the loads."""
        parts = [
            np.broadcast_arrays(source.factor, source.bus, self._layout[source.variable][period])
            for source in self._sources
        ]
        factors, buses, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
        return sparse.csr_array((factors, (buses, columns)), (len(self._case.network.buses), width))

    def terms(self, weights: Floats, period: int, *, movable_only: bool = False) -> Terms:
        """`weights · (net_mw - fixed_mw)`, in the master's columns.

        `movable_only` leaves out the shedding at buses with no load.
        """
        terms: Terms = []
        for source in self._sources:
            columns, slopes = (
                self._layout[source.variable][period],
                source.factor * weights[source.bus],
            )
            if movable_only and source.variable == "shed":
                loaded = self._case.load_mw[period] > 0
                columns, slopes = columns[loaded], slopes[loaded]
            terms.append((columns, slopes))
        per_loss = self._case.by_island(weights * self._case.loss_share(period))
        return [*terms, (self._layout["loss"][period], -per_loss)]

    def weighted(self, weights: Floats, period: int) -> tuple[Terms, float]:
        """The terms and the constant of `weights · net_mw`."""
        terms = self.terms(weights, period, movable_only=True)
        return terms, float(weights @ self.fixed_mw(period))

    def overload_mw(self, values: Floats, period: int) -> Floats:
        """The overload that the candidate has paid for on each branch."""
        if "overload" not in self._layout:
            return np.zeros(len(self._case.network.branches))
        return values[self._layout["overload"][period]]

    def overload_terms(self, branches: ArrayLike, weights: ArrayLike, period: int) -> Terms:
        if "overload" not in self._layout:
            return []
        return [(self._layout["overload"][period, np.asarray(branches)], weights)]

    def tolerances(self, candidate: Candidate, period: int) -> Tolerances:
        aim = Tolerances.for_load(self._case.load_mw[period].sum()).for_gap(self._case.solver.gap)
        if candidate.integral:
            return aim
        return Tolerances(aim.limit_mw * _RELAXATION_SLACK, aim.mismatch_mw * 2)
