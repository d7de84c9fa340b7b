"""The AC state of a commitment plan after each outage, by a power flow of its own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from cases.network import Floats
from cases.tolerances import VOLTAGE_PU
from gridbender.core.ledger import Ledger
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.newton import PowerFlow
from powerflow.topology import bridges

# Reserves that sum to less than this are a solver's rounding, and say nothing of who responds.
_NO_RESERVE_MW = 1e-6


class _Dispatch(NamedTuple):
    """By bus: the net injections, how far sources can move `q_mvar`, and who takes the slack."""

    p_mw: Floats
    q_mvar: Floats
    least_added_mvar: Floats
    most_added_mvar: Floats
    slack_share: Floats


def verify_ac_outages(plan: Schedule, ledger: Ledger, tolerance_mva: Floats) -> None:
    case, network, security = plan.case, plan.case.network, plan.case.security
    dispatches, states = _Dispatches(plan), _OutageStates(plan, ledger, tolerance_mva)
    branches = np.arange(len(network.branches))
    if security.line_outages:
        as_planned = {period: dispatches.of(period, []) for period in range(case.periods)}
        for lost in np.setdiff1d(branches[~bridges(network)], case.unchecked_branches()):
            left = np.delete(branches, int(lost))
            flow = PowerFlow(network.without([int(lost)]))
            states.verify(f"line {network.branch_name(int(lost))}", flow, left, as_planned)
    flow, running = PowerFlow(network), plan.on > 0.5
    for unit in np.flatnonzero(case.covered_units() & running.any(axis=0)).tolist():
        periods = np.flatnonzero(running[:, unit]).tolist()
        without = {period: dispatches.of(period, [unit]) for period in periods}
        states.verify(f"unit {case.units.name[unit]}", flow, branches, without)
    for each in security.contingencies:
        without = {
            period: dispatches.of(period, list(each.units)) for period in range(case.periods)
        }
        flow, left = (
            PowerFlow(network.without(each.branches)),
            np.setdiff1d(branches, each.branches),
        )
        states.verify(each.name, flow, left, without)


class _Dispatches:
    def __init__(self, plan: Schedule) -> None:
        self._plan, self._source_bus = plan, plan.reactive_buses()
        self._p_mw = plan.injection_mw()
        self._sources_mvar = np.stack([plan.reactive_mvar(), *plan.reactive_ranges_mvar()], axis=2)
        supplied_mvar = plan.at_buses(self._source_bus, plan.reactive_mvar())
        self._load_mvar = supplied_mvar - plan.injection_mvar()

    def of(self, period: int, lost_units: list[int]) -> _Dispatch:
        plan, network = self._plan, self._plan.case.network
        p_mw, sources_mvar = self._p_mw[period].copy(), self._sources_mvar[period].copy()
        for lost_unit in lost_units:
            p_mw[plan.case.units.bus[lost_unit]] -= plan.p_mw[period, lost_unit]
            sources_mvar[lost_unit] = 0.0
        listed_mvar, low_mvar, high_mvar = network.sum_by_bus(self._source_bus, sources_mvar).T
        start_mvar = np.clip(listed_mvar, low_mvar, high_mvar)
        return _Dispatch(
            p_mw,
            start_mvar - self._load_mvar[period],
            low_mvar - start_mvar,
            high_mvar - start_mvar,
            self._slack_share(period, lost_units),
        )

    def _slack_share(self, period: int, lost_units: list[int]) -> Floats:
        plan, network = self._plan, self._plan.case.network
        weights = np.maximum(plan.participation[period], 0.0)
        if lost_units:
            reserve_mw = np.maximum(plan.contingency_reserve_mw[period], 0.0)
            reserve_mw[lost_units] = weights[lost_units] = 0.0
            if reserve_mw.sum() > _NO_RESERVE_MW:
                weights = reserve_mw
        share = network.sum_by_bus(plan.case.units.bus, weights)
        if not share.any():
            share[network.references] = 1.0
        return share / share.sum()


class _OutageStates:
    def __init__(self, plan: Schedule, ledger: Ledger, tolerance_mva: Floats) -> None:
        self._plan, self._ledger, self._tolerance_mva = plan, ledger, tolerance_mva
        network, margin_pu = plan.case.network, plan.case.security.outage_voltage_margin_pu
        self._band_pu = network.buses.vm_min_pu - margin_pu, network.buses.vm_max_pu + margin_pu
        self._rating_mva = network.branches.emergency_rating_mva + plan.overload_mw

    def verify(
        self, lost: str, flow: PowerFlow, branches: np.ndarray, dispatches: Mapping[int, _Dispatch]
    ) -> None:
        """One outage in several periods. `branches` are the case's positions of those in `flow`."""
        plan, ledger, network = self._plan, self._ledger, self._plan.case.network
        states = {
            period: flow.solve(
                dispatch.p_mw,
                dispatch.q_mvar,
                regulated=dispatch.most_added_mvar > dispatch.least_added_mvar,
                vm_pu=plan.vm_pu[period],
                va_deg=plan.va_deg[period],
                slack_share=dispatch.slack_share,
                q_min_mvar=dispatch.least_added_mvar,
                q_max_mvar=dispatch.most_added_mvar,
            )
            for period, dispatch in dispatches.items()
        }
        periods = list(states)
        solved = [period for period in periods if states[period].converged]

        def when(period: int) -> str:
            return f"in period {period + 1} after the loss of {lost}"

        def power_flow(row: int) -> str:
            return f"the power flow {when(periods[row])}"

        def bus(row: int, position: int) -> str:
            return f"bus {network.buses.number[position]} {when(solved[row])}"

        def line(row: int, position: int) -> str:
            return f"line {network.branch_name(branches[position])} {when(solved[row])}"

        failed = [float(not state.converged) for state in states.values()]
        ledger.limit("AC outage convergence", failed, 0.0, "", power_flow)
        if not solved:
            return
        vm_pu = np.array([states[period].vm_pu for period in solved])
        va_deg = np.array([states[period].va_deg for period in solved])
        ledger.within("AC outage voltage", vm_pu, *self._band_pu, VOLTAGE_PU, "p.u.", bus)
        loading_mva = np.abs(flow.admittance.flows_mva(vm_pu.T, va_deg.T)).max(axis=0).T
        excess_mva = loading_mva - self._rating_mva[solved][:, branches]
        ledger.limit("AC outage rating", excess_mva, self._tolerance_mva[solved], "MVA", line)
