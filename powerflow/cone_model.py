"""The second-order-cone relaxation of the AC equations, as matrices in p.u.

It is Jabr's relaxation (2006, doi:10.1109/TPWRS.2006.879234), written in branch flows, which stay
well scaled where an impedance is tiny. The state is each bus's squared voltage, and then the active
flow, the reactive flow and the squared current of one branch for each pair of linked buses. Those
three are in units of the branch's usual flow. Parallel branches follow from that one.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cases.network import Floats, Ints, Network
from powerflow.admittance import Admittance, phasors

# What is left where large terms cancel.
_ROUNDING = 1e-10
_WIDEST_ANGLE_DEG = 89.0
# Stands in for a voltage limit that the file leaves infinite.
_HIGHEST_PU = 10.0
_LOWEST_PU = 0.01
_USUAL_DROP_PU = 0.2


class ConeModel:
    """Every AC state within the voltage band and the angle limits gives a state `y` such that:

    - `injections @ y` and `end_flows @ y` are its complex injections and flows, from ends first;
    - `drops @ y == 0`, `angle_rows @ y <= angle_upper` and `lower <= y <= upper`;
    - each four rows of `cones @ y` lie in the second-order cone.

    With `ratings_hold`, the bounds are only for states that keep the ratings too.
    """

    def __init__(self, network: Network, ratings_hold: bool = False) -> None:
        buses, lines = network.buses, network.branches
        impedance = lines.resistance_pu + 1j * lines.reactance_pu
        leader, self._pair = _pairs(network, np.abs(impedance))
        self._start, self._end = lines.from_bus[leader], lines.to_bus[leader]
        self._forward = lines.from_bus == self._start[self._pair]
        pick = sparse.eye_array(len(buses) + 3 * len(leader), format="csr")
        blocks = [pick[len(buses) + k * len(leader) + np.arange(len(leader))] for k in range(3)]
        size_pu = _usual_flows_pu(network, np.abs(impedance))[leader]
        self._unit_pu = size_pu ** np.array([[1], [1], [2]])
        active, reactive, current = map(_scaled, self._unit_pu, blocks)
        self._squared = pick[: len(buses)]
        behind_tap = _scaled(lines.tap[leader] ** -2.0, self._squared[self._start])
        drop = _scaled(impedance[leader].conj(), active + 1j * reactive)
        at_end = behind_tap - 2 * drop.real + _scaled(np.abs(impedance[leader]) ** 2, current)
        self._product = _scaled(phasors(lines.tap, lines.shift_deg)[leader], behind_tap - drop)

        self._behind_tap = behind_tap
        self.drops = at_end - self._squared[self._end]
        sides = [behind_tap + blocks[2], 2 * blocks[0], 2 * blocks[1], behind_tap - blocks[2]]
        self.cones = interleaved(sides)
        self._add_flows(network, impedance, at_end)
        self._add_angle_limits(network)
        highest_pu = buses.vm_max_pu[self._start] / np.abs(lines.tap[leader])
        current_pu = (highest_pu + buses.vm_max_pu[self._end]) / np.abs(impedance[leader])
        flow_pu = highest_pu * current_pu
        lowest_pu = np.maximum(buses.vm_min_pu, _LOWEST_PU)
        if ratings_hold:
            charging_pu = np.abs(lines.charging_pu[leader]) / 2 * highest_pu**2
            flow_pu = np.fmin(flow_pu, lines.rating_mva[leader] / network.base_mva + charging_pu)
            current_pu = flow_pu * np.abs(lines.tap[leader]) / lowest_pu[self._start]
        most = np.array([flow_pu, flow_pu, current_pu**2]) / self._unit_pu
        self.lower = np.concatenate([lowest_pu**2, -most[0], -most[1], np.zeros(len(leader))])
        self.upper = np.concatenate([buses.vm_max_pu**2, *most])

    def least(self, residual: Floats, on_cones: Floats, largest_flow_pu: float) -> float:
        """A lower bound on `residual @ y`, plus the cones' rows weighted by `on_cones` (4 × pairs).

        Each cone takes up the residual on its own flow and current, in closed form. One whose
        current has no price is charged at `largest_flow_pu` instead.
        """
        buses = self._squared.shape[0]
        reach = largest_flow_pu ** np.array([[1], [1], [2]]) / self._unit_pu
        box = np.clip(
            np.reshape([self.lower[buses:], self.upper[buses:]], (2, 3, -1)), -reach, reach
        )
        own = residual[buses:].reshape(3, -1)
        charged = (box * own).min(axis=0).sum(axis=0)
        current_price = on_cones[0] - on_cones[3] + own[2]
        flow_price = np.hypot(*(on_cones[1:3] + own[:2] / 2))
        with np.errstate(all="ignore"):
            on_voltage = on_cones[0] + on_cones[3] - flow_price**2 / current_price
        taken_up = (current_price > 0) & (on_voltage > charged)
        slopes = residual[:buses] + (np.where(taken_up, on_voltage, 0.0) @ self._behind_tap)[:buses]
        band = np.minimum([self.lower[:buses], self.upper[:buses]], _HIGHEST_PU**2)
        return float((band * slopes).min(axis=0).sum() + charged[~taken_up].sum())

    def _add_flows(self, network: Network, impedance: np.ndarray, at_end: sparse.csr_array) -> None:
        """The far voltage is written by its drop, so that the large terms cancel here."""
        admittance, lines, pairs = Admittance(network), network.branches, len(self._start)
        row = np.tile(self._pair, 2) + pairs * np.concatenate([~self._forward, self._forward])
        near = sparse.vstack([self._squared[self._start], at_end], format="csr")[row]
        product = sparse.vstack([self._product, self._product.conj()], format="csr")[row]
        series = np.concatenate([1 / impedance / lines.tap**2, 1 / impedance])
        flows = _scaled(series.conj(), near) + _scaled(admittance.mutual.conj(), product)
        flows += _scaled((admittance.own - series).conj(), self._squared[admittance.near])
        for part in (flows.data.real, flows.data.imag):
            part[np.abs(part) < _ROUNDING] = 0.0
        self.end_flows = flows
        at_bus = self._squared[admittance.near][:, : len(network.buses)].T
        self.injections = at_bus @ flows + _scaled(admittance.shunt.conj(), self._squared)

    def _add_angle_limits(self, network: Network) -> None:
        """The wedge of angles, and the two lifted cuts that join it to the voltage bands.

        Those are from Coffrin, Hijazi and Van Hentenryck (2017, doi:10.1109/TPWRS.2016.2634586).
        """
        buses, lines = network.buses, network.branches
        low, high = np.full(len(self._start), -np.inf), np.full(len(self._start), np.inf)
        limits_deg = np.array([lines.angle_min_deg, lines.angle_max_deg])
        limits_deg = np.where(self._forward, limits_deg, -limits_deg[::-1])
        np.maximum.at(low, self._pair, limits_deg[0])
        np.minimum.at(high, self._pair, limits_deg[1])
        ends = np.array([self._start, self._end])
        limited = (high - low <= 2 * _WIDEST_ANGLE_DEG) & np.isfinite(buses.vm_max_pu[ends]).all(0)
        low, high, ends = np.radians(low[limited]), np.radians(high[limited]), ends[:, limited]
        product = self._product[np.flatnonzero(limited)]
        rows = [
            _scaled(np.exp(-1j * high), product).imag,
            -_scaled(np.exp(-1j * low), product).imag,
        ]
        upper = [np.zeros(len(low))] * 2

        band = np.array([np.maximum(buses.vm_min_pu, 0.0)[ends], buses.vm_max_pu[ends]])
        sums, cosine = band.sum(axis=0), np.cos((high - low) / 2)
        along = _scaled(sums.prod(axis=0) * np.exp(-0.5j * (high + low)), product).real
        for corner, opposite in (band, band[::-1]):
            weights = cosine * (corner * sums)[::-1]
            squares = [_scaled(weights[k], self._squared[ends[k]]) for k in range(2)]
            rows.append(squares[0] + squares[1] - along)
            own = corner.prod(axis=0)
            upper.append(cosine * own * (own - opposite.prod(axis=0)))
        self.angle_rows = sparse.vstack(rows, format="csr")
        self.angle_upper: Floats = np.concatenate(upper)


def interleaved(blocks: list[sparse.csr_array]) -> sparse.csr_array:
    """The first row of each block, then the second of each, and so on."""
    order = np.arange(len(blocks) * blocks[0].shape[0]).reshape(len(blocks), -1).T.ravel()
    return sparse.vstack(blocks, format="csr")[order]


def _pairs(network: Network, impedance_pu: Floats) -> tuple[Ints, Ints]:
    """The stiffest branch between each pair of linked buses, and each branch's pair."""
    lines = network.branches
    ends = np.sort([lines.from_bus, lines.to_bus], axis=0)
    key, order = ends[0] * len(network.buses) + ends[1], np.argsort(impedance_pu, kind="stable")
    keys, first = np.unique(key[order], return_index=True)
    return order[first], np.searchsorted(keys, key)


def _usual_flows_pu(network: Network, impedance_pu: Floats) -> Floats:
    """A guess at each flow's size. A cone is ill-conditioned where its flow is far from 1 unit."""
    load_pu = np.abs(network.buses.load_mw).sum() / network.base_mva
    rating_pu = network.branches.rating_mva / network.base_mva
    guess_pu = np.minimum(rating_pu / 2, _USUAL_DROP_PU / impedance_pu)
    return np.clip(guess_pu, 1e-3, max(1e-3, 3 * load_pu / len(network.buses) or 1.0))


def _scaled(factors: np.ndarray, rows: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(rows.multiply(factors[:, None]))
