"""A feeder's voltage and current limits, as rows that are linear in what the PV injects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Floats, Ints
from cases.tolerances import VOLTAGE_PU
from powerflow.admittance import phasors
from powerflow.newton import FlowSolution
from powerflow.radial import AcFeeder, Feeder

# A limit counts as met within this share of what verification allows.
_TOLERANCE_SHARE = 0.05
_MOST_ROWS_AT_ONCE = 4


@dataclass(frozen=True)
class Limit:
    """`per_mw·p + per_mvar·q <= upper`, over the injections at every bus.

    It is scaled so that an excess of 1 is the tolerance. A current's `bus` is the one it feeds.
    """

    kind: str
    bus: int
    per_mw: Floats
    per_mvar: Floats
    upper: float
    from_ac: bool

    def least_per_mw(self, mvar_per_mw: float) -> Floats:
        """The slopes with every inverter's reactive power doing all that it can to help."""
        return self.per_mw - mvar_per_mw * np.abs(self.per_mvar)


@dataclass(frozen=True)
class Injection:
    """What the PV gives at each bus."""

    mw: Floats
    mvar: Floats


class FeederLimits:
    """Finds the limits that an injection breaks in one period, each as its tangent there."""

    def __init__(
        self, ac: AcFeeder, load_mw: Floats, load_mvar: Floats, tolerance_mva: float
    ) -> None:
        self.feeder: Feeder = ac.feeder
        self._ac = ac
        self._load_mw, self._load_mvar = load_mw, load_mvar
        self.flow_mw, self.flow_mvar = self.feeder.flows(load_mw, load_mvar)
        self._tolerance_pu = _TOLERANCE_SHARE * VOLTAGE_PU
        self._tolerance_mva = _TOLERANCE_SHARE * tolerance_mva

    def broken_linear(self, given: Injection) -> list[Limit]:
        """Chen (7) and (8), with both parts of the current."""
        feeder = self.feeder
        flow_mw = self.flow_mw - feeder.below @ given.mw
        flow_mvar = self.flow_mvar - feeder.below @ given.mvar
        found = []
        for kind, sign, bus, excess in self._voltages(feeder.voltages_pu(flow_mw, flow_mvar)):
            way = np.zeros(len(flow_mw))
            way[feeder.way_to(bus)] = sign * feeder.no_load_vm_pu[bus] / self._tolerance_pu
            slopes = (feeder.above @ (way * part) for part in (feeder.resistance, feeder.reactance))
            found.append(_tangent(kind, bus, excess, given, *slopes, from_ac=False))
        size_mva = np.hypot(flow_mw, flow_mvar)
        over = (size_mva - feeder.flow_limit_mva) / self._tolerance_mva
        for bus in self._peaks(over):
            behind = feeder.below[[bus]].toarray()[0] / (size_mva[bus] * self._tolerance_mva)
            slopes = (-part[bus] * behind for part in (flow_mw, flow_mvar))
            found.append(_tangent("current", bus, over[bus], given, *slopes, from_ac=False))
        return found

    def broken_ac(self, given: Injection) -> list[Limit] | None:
        """The same limits on the AC power flow, or None where that has no solution."""
        state = self._ac.solve(self._load_mw - given.mw, self._load_mvar - given.mvar)
        if not state.converged:
            return None
        broken, derivatives = [], []
        for kind, sign, bus, excess in self._voltages(state.vm_pu):
            by_voltage = np.zeros((2, len(state.vm_pu)))
            by_voltage[1, bus] = sign / self._tolerance_pu
            broken.append((kind, bus, excess))
            derivatives.append(by_voltage)
        for bus, excess, by_voltage in self._ac_currents(state):
            broken.append(("current", bus, excess))
            derivatives.append(by_voltage)
        if not broken:
            return []
        per_mw, per_mvar = self._ac.flow.gradients(state, *np.stack(derivatives, axis=2))
        return [
            _tangent(*limit, given, per_mw[:, k], per_mvar[:, k], from_ac=True)
            for k, limit in enumerate(broken)
        ]

    def _voltages(self, vm_pu: Floats) -> list[tuple[str, int, int, float]]:
        buses = self.feeder.network.buses
        sides = (("low voltage", -1, buses.vm_min_pu), ("high voltage", 1, buses.vm_max_pu))
        found = []
        for kind, sign, bound_pu in sides:
            over = sign * (vm_pu - bound_pu) / self._tolerance_pu
            found += [(kind, sign, int(bus), float(over[bus])) for bus in self._peaks(over)]
        return found

    def _ac_currents(self, state: FlowSolution) -> list[tuple[int, float, Floats]]:
        """Each excess, with its derivatives by the angles and by the magnitudes."""
        feeder, ends = self.feeder, self._ac.flow.admittance
        rating_mva = feeder.network.branches.rating_mva
        voltage = phasors(state.vm_pu, state.va_deg)
        parts = ends.base_mva * np.array(
            [ends.own * voltage[ends.near], ends.mutual * voltage[ends.far]]
        )
        current = parts.sum(axis=0)
        sizes = np.abs(current).reshape(2, -1)
        over = ((sizes.max(axis=0) - rating_mva) / self._tolerance_mva)[feeder.branch]
        over[feeder.is_source] = -np.inf
        found = []
        for bus in self._peaks(over):
            branch = feeder.branch[bus]
            end = branch + len(rating_mva) * sizes[:, branch].argmax()
            along = parts[:, end] * current[end].conj() / (abs(current[end]) * self._tolerance_mva)
            at = [ends.near[end], ends.far[end]]
            by_voltage = np.zeros((2, len(voltage)))
            by_voltage[:, at] = -along.imag, along.real / state.vm_pu[at]
            found.append((int(bus), float(over[bus]), by_voltage))
        return found

    def _peaks(self, over: Floats) -> Ints:
        """The worst few buses that are over the tolerance, and no less so than their neighbours."""
        broken = np.flatnonzero(over > 1)
        if not broken.size:
            return broken
        parent = self.feeder.parent[broken]
        peak = over > 1
        peak[broken[over[parent] >= over[broken]]] = False
        peak[parent[over[broken] > over[parent]]] = False
        peaks = np.flatnonzero(peak)
        return peaks[np.argsort(-over[peaks], kind="stable")][:_MOST_ROWS_AT_ONCE]


def _tangent(
    kind: str, bus: int, excess: float, at: Injection, *slopes: Floats, from_ac: bool
) -> Limit:
    per_mw, per_mvar = slopes
    upper = float(per_mw @ at.mw + per_mvar @ at.mvar - excess)
    return Limit(kind, int(bus), per_mw, per_mvar, upper, from_ac)
