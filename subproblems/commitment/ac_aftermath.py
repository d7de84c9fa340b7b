"""The AC power flow after one outage, and how it depends on the state before."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.records import Contingency
from cases.network import Bools, Floats
from engine.interfaces import Layout
from powerflow.admittance import Complexes
from powerflow.newton import FlowSolution, PowerFlow
from subproblems.commitment.ac_state import AcState, ReactiveRanges, Sharing, participation
from subproblems.commitment.injections import Injections, Terms

# Reserves or factors that sum to less than this are a solver's rounding of zero.
_LEAST_TOTAL_WEIGHT = 1e-6


@dataclass(frozen=True)
class Conditions:
    """What a power flow is given, with `fraction` of some `branches` and `units` taken out.

    `fixed_mva` leaves out the reactive power of the regulated buses' sources.
    """

    branches: tuple[int, ...]
    units: tuple[int, ...]
    fraction: float
    flow: PowerFlow
    fixed_mva: Complexes
    range_mvar: Floats
    sharing: Sharing
    slack_share: Floats

    @property
    def regulated(self) -> Bools:
        return self.range_mvar[1] > self.range_mvar[0]


class Aftermath:
    """The outages of one state. Branch k is outage k. The units follow, then the contingencies.

    Sources hold the state's voltage at their bus, up to their summed reactive limits.
    """

    def __init__(
        self, case: CommitmentCase, layout: Layout, flow: PowerFlow, state: AcState
    ) -> None:
        self.case, self.state, self._layout = case, state, layout
        self._ranges, self._injections = ReactiveRanges(case, layout), Injections(case, layout)
        values, period = state.values, state.period
        self.output_mw = values[layout["p"][period]]
        self.unit_range_mvar = self._ranges.of_units(values, period)
        self._load_mvar = self._ranges.load_mvar(values, period)
        self._reserves = None
        if "contingency_reserve" in layout:
            ones = np.ones(len(case.units))
            self._reserves = Sharing.of("contingency_reserve", ones, layout, state)

        range_mvar = self._ranges.with_units(self.unit_range_mvar)
        regulated = range_mvar[1] > range_mvar[0]
        injected_mva = flow.admittance.injections_mva(state.vm_pu, state.va_deg)
        added_mvar = (injected_mva.imag + self._load_mvar) * regulated
        sharing = participation(case, layout, state)
        fixed_mva, share = injected_mva - 1j * added_mvar, sharing.at_buses(case)
        self.intact = Conditions((), (), 0.0, flow, fixed_mva, range_mvar, sharing, share)
        self.before = FlowSolution(
            True, state.vm_pu, state.va_deg, 0.0, 0 * added_mvar, added_mvar, regulated, 0
        )

    def conditions(self, outage: int, fraction: float = 1.0) -> Conditions:
        branches, units = len(self.case.network.branches), len(self.case.units)
        if outage < branches:
            lost = Contingency("", (outage,))
        elif outage < branches + units:
            lost = Contingency("", (), (outage - branches,))
        else:
            lost = self.case.security.contingencies[outage - branches - units]
        given = self._without_units(lost.units, fraction) if lost.units else self.intact
        flow = given.flow
        for branch in lost.branches:
            flow = flow.without(branch, fraction)
        return replace(given, branches=lost.branches, fraction=fraction, flow=flow)

    def solve(self, given: Conditions) -> FlowSolution:
        return given.flow.solve(
            given.fixed_mva.real,
            given.fixed_mva.imag,
            regulated=given.regulated,
            vm_pu=self.state.vm_pu,
            va_deg=self.state.va_deg,
            slack_share=given.slack_share,
            q_min_mvar=given.range_mvar[0],
            q_max_mvar=given.range_mvar[1],
        )

    def at_upper_limit(self, given: Conditions, after: FlowSolution) -> Bools:
        """Which limit each bus's sources are nearer to.

        A unit that started at a bus with no source would push against the voltage's change.
        """
        nearer_upper = after.added_q_mvar > given.range_mvar.mean(axis=0)
        return np.where(given.regulated, nearer_upper, after.vm_pu <= self.state.vm_pu)

    def terms(
        self, given: Conditions, slack_mw: float, per_mw: Floats, per_mvar: Floats, at_upper: Bools
    ) -> Terms:
        """A quantity's slopes in the master's columns, from those in the buses' injections."""
        layout, period, unit_bus = self._layout, self.state.period, self.case.units.bus
        # The real loss is in the power flow, so the master's estimate of it plays no part.
        terms = [
            (columns, slopes)
            for columns, slopes in self._injections.terms(per_mw, period)
            if not np.array_equal(columns, layout["loss"][period])
        ]
        q_min_mvar, q_max_mvar = self._ranges.unit_mvar
        per_on = per_mvar[unit_bus] * np.where(at_upper[unit_bus], q_max_mvar, q_min_mvar)
        for unit in given.units:
            per_on[unit] *= 1 - given.fraction
            terms.append((layout["p"][period, unit], -given.fraction * per_mw[unit_bus[unit]]))
        terms.append((layout["on"][period], per_on))
        if "shed" in layout:
            terms.append((layout["shed"][period], per_mvar * self._ranges.mvar_per_mw(period)))
        if (total := given.sharing.weights.sum()) > 0:
            # What the other units then give up changes nothing: it is in the slack's own shares.
            per_weight = per_mw[unit_bus] * slack_mw / total
            terms.append(
                (layout[given.sharing.variable][period], per_weight * given.sharing.factor)
            )
        return terms

    def _without_units(self, units: tuple[int, ...], fraction: float) -> Conditions:
        intact, lost, regulated = self.intact, list(units), self.before.regulated
        # Summed afresh, because a subtraction could leave a bus a range of rounding error.
        left_mvar = self.unit_range_mvar.copy()
        left_mvar[:, lost] *= 1 - fraction
        range_mvar = self._ranges.with_units(left_mvar)
        fixed_mva, bus = intact.fixed_mva.copy(), self.case.units.bus[lost]
        fixed_mvar = self.unit_range_mvar[0, lost] * ~regulated[bus]
        np.subtract.at(fixed_mva, bus, fraction * (self.output_mw[lost] + 1j * fixed_mvar))
        released = regulated & (range_mvar[1] <= range_mvar[0])
        fixed_mva[released] += 1j * range_mvar[0, released]
        sharing = self._replacing(units)
        share = sharing.at_buses(self.case)
        return Conditions((), units, fraction, intact.flow, fixed_mva, range_mvar, sharing, share)

    def _replacing(self, units: tuple[int, ...]) -> Sharing:
        """The others' reserves, or else their participation factors, or else the reference bus."""
        for sharing in (self._reserves, self.intact.sharing):
            if sharing and (others := sharing.without(units)).weights.sum() > _LEAST_TOTAL_WEIGHT:
                return others
        nobody = np.zeros(len(self.case.units))
        return Sharing("on", nobody, nobody)
