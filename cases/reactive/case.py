"""A reactive-dispatch study, validated."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cases.network import Bools, Floats, Ints, Network
from cases.snapshot import Controllable, Snapshot
from cases.study.settings import SolverSettings


@dataclass(frozen=True)
class Units(Controllable):
    """`active_cost` and `reactive_cost` are 3 × units: per hour, from the constant term upward."""

    active_cost: Floats
    reactive_cost: Floats

    def generation_cost(self, p_mw: Floats) -> Floats:
        """Summed over the units, which are on the last axis."""
        return _polynomial(self.active_cost, p_mw)

    def reactive_power_cost(self, q_mvar: Floats) -> Floats:
        return _polynomial(self.reactive_cost, q_mvar)

    def response_curve(self, p_mw: Floats, participation: Floats) -> dict[str, float]:
        """Liu (33): what a total error ω adds to the cost, as `linear·ω + quadratic·ω²`."""
        _, slope, curvature = self.active_cost
        return {
            "linear": -float(participation @ (2 * curvature * p_mw + slope)),
            "quadratic": float(curvature @ participation**2),
        }


def _polynomial(cost: Floats, output: Floats) -> Floats:
    return (cost[0] + output * (cost[1] + output * cost[2])).sum(axis=-1)


@dataclass(frozen=True)
class Stepped:
    """A tap changer on the branch at `place`, or a switched shunt at that bus.

    `settings` rise: ratios at the from end, or MVAr given at 1 p.u.
    """

    name: str
    place: int
    settings: Floats


@dataclass(frozen=True)
class ReactiveCase:
    snapshot: Snapshot
    units: Units
    taps: tuple[Stepped, ...]
    shunts: tuple[Stepped, ...]
    solver: SolverSettings
    loop_cuts: bool = True
    warnings: tuple[str, ...] = ()

    @property
    def stepped(self) -> tuple[Stepped, ...]:
        return self.taps + self.shunts

    @property
    def q_range_mvar(self) -> Floats:
        """2 × buses: the least and the most that each bus's units can give."""
        units = self.units
        return np.array([units.q_min_mvar, units.q_max_mvar]) @ self.snapshot.at_buses(units.bus).T

    @property
    def regulated(self) -> Bools:
        """The buses whose units have the reactive range to hold a voltage."""
        low, high = self.q_range_mvar
        return low < high

    @property
    def neutral_positions(self) -> Ints:
        """Each tap nearest the network file's ratio, and each shunt nearest off."""
        ratio = self.snapshot.network.branches.tap
        aims = [ratio[tap.place] for tap in self.taps] + [0.0] * len(self.shunts)
        pairs = zip(self.stepped, aims, strict=True)
        return np.array(
            [np.abs(each.settings - aim).argmin() for each, aim in pairs], dtype=np.int64
        )

    def by_device(self, steps: Ints) -> list[Ints]:
        """Split what has an entry for every step of every device."""
        return np.split(steps, np.cumsum([len(each.settings) for each in self.stepped], dtype=int))[
            :-1
        ]

    def settings_at(self, positions: Ints) -> Floats:
        pairs = zip(self.stepped, positions, strict=True)
        return np.array([each.settings[position] for each, position in pairs])

    def network_with(self, settings: Floats) -> Network:
        """The network with these ratios of the taps, and then MVAr of the shunts."""
        network = self.snapshot.network
        ratio, shunt_mvar = network.branches.tap.copy(), network.buses.shunt_mvar.copy()
        for tap, setting in zip(self.taps, settings, strict=False):
            ratio[tap.place] = setting
        for shunt, setting in zip(self.shunts, settings[len(self.taps) :], strict=True):
            shunt_mvar[shunt.place] += setting
        return replace(
            network,
            branches=replace(network.branches, tap=ratio),
            buses=replace(network.buses, shunt_mvar=shunt_mvar),
        )
