"""Power flow on a radial feeder: linearised about its no-load voltages, and in full."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cases.network import Bools, Floats, Ints, Network
from powerflow.newton import FlowSolution, PowerFlow


@dataclass(frozen=True)
class FeederStates:
    """A row for each state, and NaN where the AC flow has no solution.

    `current_mva` is each branch's current at its busier end, as the MVA that it carries at 1 p.u.
    """

    vm_pu: Floats
    current_mva: Floats
    loss_kw: Floats


class Feeder:
    """Chen et al. 2021 (doi:10.19783/j.cnki.pspc.201082), (6)-(9), written on the tree.

    A branch goes by the bus that it feeds, so every array here has an entry per bus; a source's
    has no impedance. `above[j, b]` is 1 where b lies on the way from the source to j, j included,
    and `below` is its transpose. With flows in MW and MVAr, a branch loses `resistance·(P² + Q²)`
    MW and lowers the voltage by `resistance·P + reactance·Q` of its no-load value.
    """

    def __init__(self, network: Network, source_vm_pu: Floats) -> None:
        buses, lines, count = network.buses, network.branches, len(network.buses)
        self.network = network
        self.parent: Ints = np.full(count, -1)
        self.branch: Ints = np.full(count, -1)
        self.no_load_vm_pu, self.no_load_va_deg = np.ones(count), np.zeros(count)
        self.no_load_vm_pu[network.references] = source_vm_pu
        paths = self._walk()
        starts = np.cumsum([0, *map(len, paths)])
        self.above = sparse.csr_array(
            (np.ones(starts[-1]), np.concatenate(paths), starts), shape=(count, count)
        )
        self.below = self.above.T.tocsr()
        self.is_source: Bools = self.parent < 0

        # The impedance of a transformer lies on its to side.
        series_vm_pu = self.no_load_vm_pu[lines.to_bus]
        scale = 1 / (network.base_mva * series_vm_pu**2)
        self.resistance = self._by_bus(lines.resistance_pu * scale, 0.0)
        self.reactance = self._by_bus(lines.reactance_pu * scale, 0.0)
        self.flow_limit_mva = self._by_bus(lines.rating_mva * series_vm_pu, np.inf)
        charging_mvar = network.base_mva * lines.charging_pu * series_vm_pu**2 / 2
        self._shunt_mw = buses.shunt_mw * self.no_load_vm_pu**2
        self._shunt_mvar = buses.shunt_mvar * self.no_load_vm_pu**2
        for end in (lines.from_bus, lines.to_bus):
            self._shunt_mvar += np.bincount(end, charging_mvar, count)

    def _walk(self) -> list[list[int]]:
        """Go outward from the sources, and return the way to each bus."""
        lines = self.network.branches
        neighbours: list[list[tuple[int, int, int]]] = [[] for _ in self.parent]
        for branch, (start, end) in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
            neighbours[start].append((int(end), branch, -1))
            neighbours[end].append((int(start), branch, 1))
        paths = [[bus] for bus in range(len(self.parent))]
        order = self.network.references.tolist()
        vm, va = self.no_load_vm_pu, self.no_load_va_deg
        for bus in order:
            for other, branch, direction in neighbours[bus]:
                if branch != self.branch[bus]:
                    self.parent[other], self.branch[other] = bus, branch
                    vm[other] = vm[bus] * lines.tap[branch] ** direction
                    va[other] = va[bus] + direction * lines.shift_deg[branch]
                    paths[other] = [*paths[bus], other]
                    order.append(other)
        return paths

    def _by_bus(self, of_branch: Floats, at_source: float) -> Floats:
        return np.where(self.is_source, at_source, of_branch[self.branch])

    def flows(self, load_mw: Floats, load_mvar: Floats) -> tuple[Floats, Floats]:
        """What flows towards each bus, for net loads over buses or states × buses."""
        drawn = load_mw + self._shunt_mw, load_mvar - self._shunt_mvar
        return (self.below @ drawn[0].T).T, (self.below @ drawn[1].T).T

    def voltages_pu(self, flow_mw: Floats, flow_mvar: Floats) -> Floats:
        drop = self.resistance * flow_mw + self.reactance * flow_mvar
        return self.no_load_vm_pu * (1 - (self.above @ drop.T).T)

    def loss_kw(self, flow_mw: Floats, flow_mvar: Floats) -> Floats:
        return 1000 * (flow_mw**2 + flow_mvar**2) @ self.resistance

    def way_to(self, bus: int) -> Ints:
        return self.above.indices[self.above.indptr[bus] : self.above.indptr[bus + 1]]


class AcFeeder:
    """The AC power flow of a feeder whose sources hold their voltages."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder = feeder
        self.flow = PowerFlow(feeder.network)
        self._start: dict[str, Any] = {
            "regulated": feeder.is_source,
            "vm_pu": feeder.no_load_vm_pu,
            "va_deg": feeder.no_load_va_deg,
        }

    def solve(self, load_mw: Floats, load_mvar: Floats) -> FlowSolution:
        return self.flow.solve(-load_mw, -load_mvar, **self._start)

    def states(self, load_mw: Floats, load_mvar: Floats) -> FeederStates:
        """The net loads are states × buses."""
        batch = self.flow.solve_batch(-load_mw.T, -load_mvar.T, **self._start)
        vm_pu = np.where(batch.converged, batch.vm_pu, np.nan)
        at_from, at_to = self.flow.admittance.flows_mva(vm_pu, batch.va_deg)
        lines = self.feeder.network.branches
        current_mva = np.maximum(
            np.abs(at_from) / vm_pu[lines.from_bus], np.abs(at_to) / vm_pu[lines.to_bus]
        )
        return FeederStates(vm_pu.T, current_mva.T, 1000 * (at_from + at_to).real.sum(axis=0))
