"""How limited quantities respond to forecast errors, to first order, from the AC Jacobian.

This stands for Liu et al. 2020 (doi:10.35833/MPCE.2019.000057) equations (8)-(13), and for Wang et
al. 2024 (doi:10.3389/fenrg.2024.1440192) equations (11)-(15). Regulated buses hold their voltage,
and the reference bus makes up any change in the balance, unless buses are given shares of it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Bools, Floats, Network
from powerflow.admittance import Complexes
from powerflow.newton import FlowSolution, PowerFlow

SIDES = ("upper", "lower")
SIGNS = (1.0, -1.0)


@dataclass(frozen=True)
class Response:
    """Quantities at an AC solution, and their slopes: a row for each quantity.

    `direct` is per MW of each site's error, and `per_mw` and `per_mvar` are per unit injected by
    each controlled device.
    """

    nominal: Floats
    direct: Floats
    per_mw: Floats
    per_mvar: Floats

    def exposure(self, policy: Floats) -> Floats:
        """The slopes in the errors, where the devices answer them with `policy @ errors` MW."""
        return self.direct + self.per_mw @ policy


class Quantities:
    """The quantities that carry chance limits, in one list, with their `low` and `high` limits.

    Voltage control has the voltages of the buses that are not regulated. Reactive dispatch gives
    `q_range_mvar`, the range of each bus's generators, and has four blocks: those voltages
    squared, the reactive output of the regulated buses, the active flow of the rated branches,
    and the apparent flow at their from ends and then at their to ends. `flow` is a power flow of
    the same network, where one is already built.
    """

    def __init__(
        self,
        network: Network,
        regulated: Bools,
        q_range_mvar: Floats | None = None,
        flow: PowerFlow | None = None,
    ) -> None:
        self.network, self.regulated = network, regulated
        self.flow = PowerFlow(network) if flow is None else flow
        self.squared = q_range_mvar is not None
        buses, ratings = network.buses, network.branches.rating_mva
        self.load_buses = np.flatnonzero(~regulated)
        self.unit_buses = np.flatnonzero(regulated & self.squared)
        self.rated = np.flatnonzero(np.isfinite(ratings) & self.squared)
        self._power = 2 if self.squared else 1
        band = np.array([buses.vm_min_pu, buses.vm_max_pu])[:, self.load_buses] ** self._power
        q_range = np.zeros((2, 0)) if q_range_mvar is None else q_range_mvar[:, self.unit_buses]
        rating, both_ends = ratings[self.rated], np.tile(ratings[self.rated], 2)
        blocks = [
            band,
            q_range,
            np.array([-rating, rating]),
            np.array([-np.inf * both_ends, both_ends]),
        ]
        self.low, self.high = np.hstack(blocks)
        sizes = [block.shape[1] for block in blocks]
        self.family = np.repeat(["voltage", "reactive", "line", "line"], sizes)
        self.unit = np.repeat(["p.u.", "MVAr", "MW", "MVA"], sizes)
        ends = np.cumsum(sizes)
        self.voltages, self.reactive, self.active, self.apparent = (
            slice(end - size, end) for size, end in zip(sizes, ends, strict=True)
        )

    def __len__(self) -> int:
        return len(self.low)

    def names(self) -> list[str]:
        number = self.network.buses.number
        lines = [self.network.branch_name(branch) for branch in self.rated.tolist()]
        return [
            *(f"voltage at bus {bus}" for bus in number[self.load_buses]),
            *(f"reactive output at bus {bus}" for bus in number[self.unit_buses]),
            *(f"active flow on line {line}" for line in lines),
            *(
                f"apparent flow on line {line}, {end} end"
                for end in ("from", "to")
                for line in lines
            ),
        ]

    def room(self, values: Floats) -> Floats:
        """2 × quantities: how far each may rise, and how far it may fall."""
        return np.array([self.high - values, values - self.low])

    def in_units(self, values: Floats) -> Floats:
        """Values, with the quantities on the last axis, as users know them: voltages unsquared."""
        plain = np.array(values, dtype=float)
        if self.squared:
            plain[..., self.voltages] = np.sqrt(np.maximum(plain[..., self.voltages], 0))
        return plain

    def tolerance(self, voltage_pu: float, power_mw: float) -> Floats:
        """For each quantity, in the terms of `values`."""
        return np.where(self.family == "voltage", self._power * voltage_pu, power_mw)

    def values(self, vm_pu: Floats, va_deg: Floats, generated_mvar: Floats) -> Floats:
        """Arguments are (B,), or (B, K) for K states."""
        at_from, at_to = (end[self.rated] for end in self.flow.admittance.flows_mva(vm_pu, va_deg))
        voltages = vm_pu[self.load_buses] ** self._power
        return np.concatenate(
            [voltages, generated_mvar[self.unit_buses], at_from.real, abs(at_from), abs(at_to)]
        )

    def slopes(
        self,
        vm_pu: Floats,
        va_deg: Floats,
        directions_mva: Complexes,
        slack_share: Floats | None = None,
    ) -> Floats:
        """Quantities × K, for (B, K) changes of the injections.

        With `slack_share`, buses take those shares of the imbalance, the change of loss included.
        """
        none = np.zeros(len(vm_pu))
        state = FlowSolution(True, vm_pu, va_deg, 0.0, none, none, self.regulated, 0)
        change = self.flow.sensitivities(
            state, directions_mva.real, directions_mva.imag, slack_share
        )
        scale = self._power * vm_pu[self.load_buses, None] ** (self._power - 1)
        flows = self.flow.admittance.flows_mva(vm_pu, va_deg)
        apparent = [
            (np.exp(-1j * np.angle(flow[self.rated, None])) * moved[self.rated]).real
            for flow, moved in zip(flows, (change.from_mva, change.to_mva), strict=True)
        ]
        return np.vstack(
            [
                scale * change.vm_pu[self.load_buses],
                change.added_q_mvar[self.unit_buses],
                change.from_mva[self.rated].real,
                *apparent,
            ]
        )

    def linearise(
        self,
        vm_pu: Floats,
        va_deg: Floats,
        generated_mvar: Floats,
        error_mva: Complexes,
        device_buses: Floats,
    ) -> Response:
        """`error_mva` is buses × sites, and `device_buses` is buses × devices."""
        directions = np.hstack([error_mva, device_buses, 1j * device_buses])
        sites, devices = error_mva.shape[1], device_buses.shape[1]
        slopes = np.split(self.slopes(vm_pu, va_deg, directions), [sites, sites + devices], axis=1)
        return Response(self.values(vm_pu, va_deg, generated_mvar), *slopes)
