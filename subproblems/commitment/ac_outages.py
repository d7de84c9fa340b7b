"""The limits that the AC state breaks after each outage, linearised in the state before it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from cases.tolerances import VOLTAGE_PU
from engine.cut import Cut
from engine.interfaces import Layout
from powerflow import topology
from powerflow.adjoint import InputSlopes, apparent_flow_partials, input_slopes
from powerflow.admittance import Complexes
from powerflow.newton import FlowSolution, PowerFlow
from subproblems.commitment.ac_aftermath import Aftermath, Conditions
from subproblems.commitment.ac_collapse import find_collapse
from subproblems.commitment.ac_outage_screen import near_limits
from subproblems.commitment.ac_state import AcState, running
from subproblems.commitment.injections import Injections, Terms

_MOST_BREACHES = 3
# A slope this small needs a move of 1,000 MW to use up what verification tolerates.
_NEGLIGIBLE_SLOPE = {"MVA": 1e-4, "p.u.": 1e-7}
# With every source at a reactive limit, Newton's method can land on a root that no network reaches.
_UNREAL_PU = 1.6
_NO_SOLUTION = "the AC power flow has no solution"


@dataclass(frozen=True)
class Breach:
    """A limit that an outage breaks by `excess`, in `unit`: "MVA" or "p.u.".

    Along moves that keep the AC equations before the outage, the excess changes by
    `by_vm · Δvm + terms · Δvalues`. `terms` names each column once.
    """

    outage: int
    limit: int
    words: str
    excess: float
    unit: str
    by_vm: Floats
    terms: Terms


class AcOutages:
    """Branch k is outage k, and unit g is outage `len(branches) + g`. Contingencies follow.

    Limits count the branches' from ends, their to ends, the buses' lowest voltages and their
    highest. The last, `no_solution`, stands for a power flow that does not converge.
    """

    def __init__(self, case: CommitmentCase, layout: Layout) -> None:
        self._case, self._layout = case, layout
        network, security = case.network, case.security
        self._flow, self._injections = PowerFlow(network), Injections(case, layout)
        self._branches, self._buses = len(network.branches), len(network.buses)
        self.no_solution = 2 * (self._branches + self._buses)
        wider_pu = security.outage_voltage_margin_pu
        self._band_pu = np.array(
            [network.buses.vm_min_pu - wider_pu, network.buses.vm_max_pu + wider_pu]
        )
        self._checked_branches = ~topology.bridges(network) & security.line_outages
        self._checked_branches[case.unchecked_branches()] = False
        self._checked_units = case.covered_units()
        self._singles = self._branches + len(case.units)

    def name(self, outage: int) -> str:
        if outage < self._branches:
            return f"line {self._case.network.branch_name(outage)}"
        if outage < self._singles:
            return f"unit {self._case.units.name[outage - self._branches]}"
        return self._case.security.contingencies[outage - self._singles].name

    def listed(self, state: AcState) -> Ints:
        """A unit that runs at 0 MW is listed too, as its reactive range would be lost."""
        units = self._checked_units & running(self._layout, state.values, state.period)
        others = np.ones(len(self._case.security.contingencies), dtype=bool)
        return np.flatnonzero(np.concatenate([self._checked_branches, units, others]))

    def screen(self, state: AcState) -> Ints:
        """The listed outages that may come near a limit. It is an estimate, and can miss one."""
        listed = self.listed(state)
        aftermath = Aftermath(self._case, self._layout, self._flow, state)
        try:
            with np.errstate(all="ignore"):
                near, single = listed >= self._singles, listed < self._singles
                rating_mva = self._rating_mva(state)
                near[single] = near_limits(aftermath, listed[single], self._band_pu, rating_mva)
                return listed[near]
        except np.linalg.LinAlgError:
            return listed

    def solve(self, state: AcState, outage: int) -> FlowSolution:
        """The AC state after one outage."""
        aftermath = Aftermath(self._case, self._layout, self._flow, state)
        return aftermath.solve(aftermath.conditions(outage))

    def breaches(
        self, state: AcState, outages: Iterable[int], tolerance_mva: float
    ) -> list[Breach]:
        """Up to three for each outage. One that cannot be linearised comes with no slopes."""
        aftermath = Aftermath(self._case, self._layout, self._flow, state)
        rating_mva = np.tile(self._rating_mva(state), 2)
        tolerance = np.repeat([tolerance_mva, VOLTAGE_PU / 2], [len(rating_mva), 2 * self._buses])
        found: list[Breach] = []
        for outage in map(int, outages):
            given = aftermath.conditions(outage)
            after = aftermath.solve(given)
            if not after.converged or after.vm_pu.max() > _UNREAL_PU:
                found.append(self._unsolved(aftermath, outage))
                continue
            flow_mva = np.concatenate(given.flow.admittance.flows_mva(after.vm_pu, after.va_deg))
            lowest_pu, highest_pu = self._band_pu
            excess = np.concatenate(
                [np.abs(flow_mva) - rating_mva, lowest_pu - after.vm_pu, after.vm_pu - highest_pu]
            )
            if (broken := excess > tolerance).any():
                limits = self._worst(np.where(broken, excess, 0.0))
                worst = {limit: float(excess[limit]) for limit in limits}
                found += self._linearised(aftermath, outage, given, after, worst)
        return found

    def _rating_mva(self, state: AcState) -> Floats:
        paid_mva = self._injections.overload_mw(state.values, state.period)
        return self._case.network.branches.emergency_rating_mva + paid_mva

    def _worst(self, excess: Floats) -> list[int]:
        """The worst of each kind, then the second worst, and so on. A branch counts once."""
        places = []
        broken = np.flatnonzero(excess > 0)
        kinds = np.searchsorted(
            [2 * self._branches, self.no_solution - self._buses], broken, "right"
        )
        for kind in np.unique(kinds):
            limits = broken[kinds == kind]
            limits = limits[np.argsort(-excess[limits], kind="stable")]
            if kind == 0:
                limits = limits[np.sort(np.unique(limits % self._branches, return_index=True)[1])]
            places += list(enumerate(limits[:_MOST_BREACHES].tolist()))
        return [limit for _, limit in sorted(places)[:_MOST_BREACHES]]

    def _linearised(
        self,
        aftermath: Aftermath,
        outage: int,
        given: Conditions,
        after: FlowSolution,
        excesses: dict[int, float],
    ) -> list[Breach]:
        partials = np.array([self._partials(given, after, limit) for limit in excesses])
        try:
            slopes = input_slopes(given.flow, after, partials, given.slack_share)
        except np.linalg.LinAlgError:
            slopes = InputSlopes(*np.zeros((3, *partials.shape)))
        at_upper, found = aftermath.at_upper_limit(given, after), []
        for row, (limit, excess) in enumerate(excesses.items()):
            terms = aftermath.terms(
                given, after.slack_mw, slopes.per_mw[row], slopes.per_mvar[row], at_upper
            )
            unit = "MVA" if limit < 2 * self._branches else "p.u."
            if unit == "MVA":
                branch, period = limit % self._branches, aftermath.state.period
                terms += self._injections.overload_terms(branch, -1.0, period)
            by_vm, terms = _pruned(slopes.per_setpoint_pu[row], terms, unit)
            words = self._words(limit, excess, after)
            found.append(Breach(outage, limit, words, excess, unit, by_vm, terms))
        return found

    def _partials(self, given: Conditions, after: FlowSolution, limit: int) -> Complexes:
        if limit < 2 * self._branches:
            return apparent_flow_partials(given.flow.admittance, after, limit)
        is_upper, bus = divmod(limit - 2 * self._branches, self._buses)
        partials = np.zeros(self._buses, dtype=complex)
        partials[bus] = 1j if is_upper else -1j
        return partials

    def _words(self, limit: int, excess: float, after: FlowSolution) -> str:
        if limit < 2 * self._branches:
            amount = f"{excess:,.0f}" if excess >= 10 else f"{excess:.2g}"
            return f"{self.name(limit % self._branches)} is {amount} MVA over its emergency rating"
        is_upper, bus = divmod(limit - 2 * self._branches, self._buses)
        digits = 3 if excess >= 1e-3 else 5
        return (
            f"the voltage at bus {self._case.network.buses.number[bus]} is "
            f"{after.vm_pu[bus]:.{digits}f} p.u., {'over' if is_upper else 'under'} its limit of "
            f"{self._band_pu[is_upper, bus]:g}"
        )

    def _unsolved(self, aftermath: Aftermath, outage: int) -> Breach:
        try:
            collapse = find_collapse(aftermath, outage, self._band_pu[0])
        except np.linalg.LinAlgError:
            collapse = None
        if collapse is None:
            return Breach(
                outage, self.no_solution, _NO_SOLUTION, 1.0, "p.u.", np.zeros(self._buses), []
            )
        slopes, slack_mw = collapse.slopes, collapse.last.slack_mw
        terms = aftermath.terms(
            collapse.given, slack_mw, slopes.per_mw[0], slopes.per_mvar[0], collapse.at_upper
        )
        by_vm, terms = _pruned(slopes.per_setpoint_pu[0], terms, "p.u.")
        bus = self._case.network.buses.number[collapse.weak_bus]
        words = f"{_NO_SOLUTION}, as the network gives way near bus {bus}"
        return Breach(outage, self.no_solution, words, collapse.excess_pu, "p.u.", by_vm, terms)


def _pruned(by_vm: Floats, terms: Terms, unit: str) -> tuple[Floats, Terms]:
    """Terms are summed first, so that those which cancel, as a lost unit's output does, go too."""
    least = _NEGLIGIBLE_SLOPE[unit]
    row = Cut.from_terms(terms, 0.0, "")
    kept = np.abs(row.coefficients) > least
    return by_vm * (np.abs(by_vm) > least), [(row.columns[kept], row.coefficients[kept])]
