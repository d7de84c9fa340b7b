"""What an optimal power flow may move: generators and DC lines, with the rows that tie them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from cases.network import CostCurve, Floats, Ints, Network

_BURNT_MW = 1e-4


class Outputs:
    """They are every generator's active power, and then every generator's reactive power.

    Four of each DC line follow: its flow, its two ends' reactive power, and the backward part of
    its flow. `bounds` has the lower ones, and then the upper.
    """

    def __init__(self, network: Network) -> None:
        self.network, units, links = network, network.generators, network.dc_lines
        count, free = len(units), (CostCurve(),)
        self.curves = units.costs + (units.reactive_costs or free * count)
        self.curves += tuple(link.cost for link in links) + free * (3 * len(links))
        self._p, self._q = np.arange(2 * count).reshape(2, -1)
        of_links = 2 * count + np.arange(4 * len(links)).reshape(4, -1)
        self._flow, self._q_from, self._q_to, self._backward = of_links
        self._extra_loss = np.array([link.backward_loss for link in links])
        ranges = [
            *zip(units.p_min_mw, units.p_max_mw, strict=True),
            *zip(units.q_min_mvar, units.q_max_mvar, strict=True),
            *(link.range_mw for link in links),
            *(link.q_from_mvar for link in links),
            *(link.q_to_mvar for link in links),
            *((0.0, -link.range_mw[0] if link.backward_loss else 0.0) for link in links),
        ]
        self.bounds = np.array(ranges).T
        self._from_bus, self._to_bus = (
            np.array([[k.from_bus, k.to_bus] for k in links], int).reshape(-1, 2).T
        )
        self._most_forward_mw = np.full(len(links), np.inf)

    def fixed_mw(self) -> Floats:
        standing_mw = np.array([link.loss_mw for link in self.network.dc_lines])
        return -self.network.buses.load_mw - self.network.sum_by_bus(self._to_bus, standing_mw)

    def injections(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Buses × outputs: active power, and reactive power."""
        bus, start, end = self.network.generators.bus, self._from_bus, self._to_bus
        kept = np.array([1 - link.loss_fraction for link in self.network.dc_lines])
        height = len(self.network.buses)
        active = self._matrix(
            height,
            (1.0, bus, self._p),
            (-1.0, start, self._flow),
            (kept, end, self._flow),
            (-self._extra_loss, end, self._backward),
        )
        reactive = (1.0, bus, self._q), (1.0, start, self._q_from), (1.0, end, self._q_to)
        return active, self._matrix(height, *reactive)

    def rows(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """Each is one output plus a multiple of another, between two limits."""
        units, lossy = self.network.generators, self._extra_loss > 0
        # MATPOWER writes a dispatchable load as a negative generator that keeps its power factor.
        one_sided = (units.q_min_mvar == 0) != (units.q_max_mvar == 0)
        loads = np.flatnonzero((units.p_min_mw < 0) & (units.p_max_mw == 0) & one_sided)
        ratio = (units.q_min_mvar[loads] + units.q_max_mvar[loads]) / units.p_min_mw[loads]
        loads, ratio = loads[np.isfinite(ratio)], ratio[np.isfinite(ratio)]
        blocks: list[tuple[np.ndarray | float, ...]] = [
            (self._q[loads], -ratio, self._p[loads], 0.0, 0.0),
            (self._flow[lossy], 1.0, self._backward[lossy], 0.0, self._most_forward_mw[lossy]),
        ]
        if (lines := units.capability) is not None:
            low, high = np.isfinite(lines[:, ::2]).T
            blocks.append((self._q[low], -lines[low, 1], self._p[low], lines[low, 0], np.inf))
            blocks.append((self._q[high], -lines[high, 3], self._p[high], -np.inf, lines[high, 2]))
        spread = (np.broadcast_arrays(*block) for block in blocks)
        one, factor, other, lower, upper = map(np.concatenate, zip(*spread, strict=True))
        row = np.arange(len(one))
        return self._matrix(len(row), (1.0, row, one), (factor, row, other)), lower, upper

    def hold_directions(self, dispatch: Floats) -> bool:
        """If a line burns power by running both ways at once, hold each to the way of its flow."""
        backward = dispatch[self._flow] < 0
        burnt_mw = dispatch[self._backward] + dispatch[self._flow] * backward
        if not (burnt_mw * (self._extra_loss > 0) > _BURNT_MW).any():
            return False
        self._most_forward_mw[backward] = 0.0
        self.bounds[1, self._backward[~backward]] = 0.0
        return True

    def dc_line_table(self, dispatch: Floats, costs: Floats) -> pd.DataFrame:
        links, number, flow_mw = (
            self.network.dc_lines,
            self.network.buses.number,
            dispatch[self._flow],
        )
        columns = {
            "line": [link.row for link in links],
            "from_bus": number[self._from_bus],
            "to_bus": number[self._to_bus],
            "p_from_mw": flow_mw,
            "p_to_mw": [link.delivered_mw(mw) for link, mw in zip(links, flow_mw, strict=True)],
            "q_from_mvar": dispatch[self._q_from],
            "q_to_mvar": dispatch[self._q_to],
            "cost": costs[self._flow],
        }
        return pd.DataFrame(columns)

    def _matrix(self, height: int, *entries: tuple[Floats | float, Ints, Ints]) -> sparse.csr_array:
        spread = (np.broadcast_arrays(*each) for each in entries)
        values, rows, columns = map(np.concatenate, zip(*spread, strict=True))
        return sparse.csr_array((values, (rows, columns)), shape=(height, len(self.curves)))
