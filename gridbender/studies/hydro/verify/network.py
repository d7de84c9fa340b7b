"""A hydro dispatch's network: the linear flow, its chance limits, and the AC solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ambiguity import RiskModel
from cases.hydro.case import HydroCase
from cases.network import Floats
from cases.tolerances import ANGLE_DEG, VOLTAGE_PU
from gridbender.core.ac_state import verify_ac_balance
from gridbender.core.ledger import Ledger, LongTable, in_period
from gridbender.studies.hydro.risk import HydroRisk
from gridbender.studies.hydro.verify.schedule import HydroSchedule
from powerflow.admittance import Admittance
from powerflow.linear import LinearFlow
from powerflow.newton import FlowSolution, PowerFlow

Effects = list[tuple[Floats, Floats]]
"""For each period: the effect on each limit of each site's error, and of the machines' answer."""


def verify_network(
    plan: HydroSchedule,
    risk: HydroRisk,
    tables: Mapping[str, pd.DataFrame],
    ledger: Ledger,
    tolerance_mw: Floats,
) -> None:
    """Song (7), (8) and (13)."""
    case, network = plan.case, plan.case.network
    names = network.branch_names()
    bus, line = in_period("bus", network.buses.number), in_period("line", names)
    linear, injection_mva = LinearFlow(network, case.regulated), plan.injection_mva(plan.p_mw)
    state = linear.solve(injection_mva.real, injection_mva.imag, plan.vm_pu.T)
    listed_mw = LongTable(tables, "branches", "branch", names, case.periods)["p_mw"]
    ledger.equal("linear voltage", plan.vm_pu, state.vm_pu.T, VOLTAGE_PU, "p.u.", bus)
    ledger.equal("linear angle", plan.va_deg, state.va_deg.T, ANGLE_DEG, "degrees", bus)
    ledger.equal("linear flow", listed_mw, state.flow_mw.T, tolerance_mw, "MW", line)

    flows_mva = {"line chance limit": state.flow_mw.T[None]}
    if case.holds_ac_limits:
        _verify_ac_solution(plan, ledger, tolerance_mw)
        vm_pu, va_deg = plan.buses["ac_vm_pu"], plan.buses["ac_va_deg"]
        at_from, at_to = Admittance(network).flows_mva(vm_pu.T, va_deg.T)
        flows_mva["AC rating"] = np.stack([at_from.T, -at_to.T])
        _hold_band(plan, risk, ledger, "AC voltage", vm_pu, _ac_voltage_effects(plan))

    none = np.zeros((len(network.buses), 1))
    direct = linear.response(*_unit_errors(case), none)
    answer = linear.response(case.at_buses(case.machines.bus, plan.participation.T), none, none)
    effects = [(direct.vm_pu, each) for each in answer.vm_pu.T]
    _hold_band(plan, risk, ledger, "voltage chance limit", state.vm_pu.T, effects)

    rating_mva = network.branches.rating_mva
    room_mw = rating_mva - np.abs(np.concatenate(list(flows_mva.values()))).max(axis=0)
    effects = [(direct.flow_mw, each) for each in answer.flow_mw.T]
    forward_mw, reverse_mw = _margins(risk.network["line"], effects, room_mw)
    for name, ends in flows_mva.items():
        active_mw = np.maximum(forward_mw + ends.real, reverse_mw - ends.real).clip(min=0)
        worst_mva = np.hypot(active_mw, ends.imag).max(axis=0)
        ledger.limit(name, worst_mva - rating_mva, tolerance_mw, "MVA", line)


def _hold_band(
    plan: HydroSchedule, risk: HydroRisk, ledger: Ledger, name: str, vm_pu: Floats, effects: Effects
) -> None:
    buses = plan.case.network.buses
    low_pu, high_pu = buses.vm_min_pu, buses.vm_max_pu
    room_pu = np.minimum(high_pu - vm_pu, vm_pu - low_pu)
    rise_pu, fall_pu = _margins(risk.network["voltage"], effects, room_pu)
    bus = in_period("bus", buses.number)
    ledger.within(name, vm_pu, low_pu + fall_pu, high_pu - rise_pu, VOLTAGE_PU, "p.u.", bus)


def _margins(models: Sequence[RiskModel], effects: Effects, room: Floats) -> Floats:
    """Upward and downward, 2 × periods × limits.

    Where a cheap upper bound on a margin fits in half the limit's room, that bound stands for it.
    """
    margins = np.zeros((2, *room.shape))
    for period, (model, (own, answer)) in enumerate(zip(models, effects, strict=True)):
        exposure = own - answer[:, None]
        margins[:, period] = bound = np.abs(exposure) @ model.margin_bound(np.eye(model.sites))
        near = (bound > 0) & (2 * bound > room[period])
        margins[:, period, near] = [model.margin(s * exposure[near], own[near]) for s in (1, -1)]
    return margins


def _unit_errors(case: HydroCase) -> tuple[Floats, Floats]:
    """The active and reactive injections of 1 MW at each uncertain site, buses × sites."""
    erring = case.renewables.bus[case.uncertainty.sites]
    error_mw = case.at_buses(erring, np.eye(len(erring)))
    return error_mw, case.renewable_mvar_per_mw * error_mw


def _ac_voltage_effects(plan: HydroSchedule) -> Effects:
    """From the Jacobian at the listed AC state. Where that is singular, they fail as NaN."""
    case, flow = plan.case, PowerFlow(plan.case.network)
    (error_mw, error_mvar), none = _unit_errors(case), np.zeros(len(case.network.buses))
    loss_shares = case.loss_shares(plan.p_mw + plan.reserve_up_mw)
    effects = []
    states = zip(plan.buses["ac_vm_pu"], plan.buses["ac_va_deg"], strict=True)
    for period, (vm_pu, va_deg) in enumerate(states):
        state = FlowSolution(True, vm_pu, va_deg, 0.0, none, none, case.regulated, 0)
        p_mw = np.column_stack(
            [error_mw, case.at_buses(case.machines.bus, plan.participation[period])]
        )
        bus_share = case.at_buses(case.machines.bus, loss_shares[period])
        try:
            moved = flow.sensitivities(state, p_mw, np.column_stack([error_mvar, none]), bus_share)
            effects.append((moved.vm_pu[:, :-1], moved.vm_pu[:, -1]))
        except np.linalg.LinAlgError:
            effects.append((error_mw * np.nan, none))
    return effects


def _verify_ac_solution(plan: HydroSchedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    """That the listed AC state is one, and one that the machines can give."""
    case, network = plan.case, plan.case.network
    bus = in_period("bus", network.buses.number)
    vm_pu, va_deg, q_mvar = (plan.buses[c] for c in ("ac_vm_pu", "ac_va_deg", "ac_q_mvar"))
    admittance, p_mw = Admittance(network), plan.ac_output_mw
    listed_mva = plan.injection_mva(p_mw).T + 1j * q_mvar * case.regulated
    missing_mva = admittance.injections_mva(vm_pu.T, va_deg.T).T - listed_mva
    verify_ac_balance(ledger, missing_mva, case.load_mw.sum(axis=1))
    ledger.equal(
        "AC set-point", (vm_pu - plan.vm_pu) * case.regulated, 0.0, VOLTAGE_PU, "p.u.", bus
    )
    low_mvar, high_mvar = case.reactive_range_mvar
    ledger.within("AC reactive range", q_mvar, low_mvar, high_mvar, tolerance_mw, "MVAr", bus)
    machines, machine = case.machines, in_period("unit", case.machines.name)
    low_mw, high_mw = (
        machines.p_min_mw + plan.reserve_down_mw,
        machines.p_max_mw - plan.reserve_up_mw,
    )
    ledger.within("AC output", p_mw, low_mw, high_mw, tolerance_mw, "MW", machine)
    loss_mw = (p_mw - plan.p_mw).sum(axis=1, keepdims=True)
    expected_mw = plan.p_mw + loss_mw * case.loss_shares(plan.p_mw + plan.reserve_up_mw)
    ledger.equal("AC output", p_mw, expected_mw, tolerance_mw, "MW", machine)
