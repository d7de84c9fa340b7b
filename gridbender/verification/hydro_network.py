"""A hydro dispatch's network: the linear flow, its chance limits, and the AC solution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.network import Floats
from cases.tolerances import ANGLE_DEG, VOLTAGE_PU, Tolerances
from gridbender.hydro_risk import HydroRisk
from gridbender.verification.hydro_schedule import HydroSchedule
from gridbender.verification.ledger import Ledger, LongTable, in_period
from powerflow.admittance import Admittance, Complexes
from powerflow.linear import LinearFlow


def verify_network(
    plan: HydroSchedule,
    risk: HydroRisk,
    tables: Mapping[str, pd.DataFrame],
    ledger: Ledger,
    tolerance_mw: Floats,
) -> None:
    """Song (7), (8) and (13)."""
    case, network = plan.case, plan.case.network
    names = [network.branch_name(branch) for branch in range(len(network.branches))]
    bus, line = in_period("bus", network.buses.number), in_period("line", names)
    linear, injection_mva = LinearFlow(network, case.regulated), plan.injection_mva(plan.p_mw)
    state = linear.solve(injection_mva.real, injection_mva.imag, plan.vm_pu.T)
    listed_mw = LongTable(tables, "branches", "branch", names, case.periods)["p_mw"]
    ledger.equal("linear voltage", plan.vm_pu, state.vm_pu.T, VOLTAGE_PU, "p.u.", bus)
    ledger.equal("linear angle", plan.va_deg, state.va_deg.T, ANGLE_DEG, "degrees", bus)
    ledger.equal("linear flow", listed_mw, state.flow_mw.T, tolerance_mw, "MW", line)
    flows_mva, voltages_pu = [state.flow_mw.T], [state.vm_pu.T]
    if case.holds_ac_limits:
        at_from, at_to = _verify_ac_solution(plan, ledger, tolerance_mw)
        flows_mva += [at_from.T, -at_to.T]
        voltages_pu.append(plan.buses["ac_vm_pu"])

    low_pu, high_pu = network.buses.vm_min_pu, network.buses.vm_max_pu
    rating_mva = network.branches.rating_mva
    room_mw = rating_mva - np.abs(flows_mva).max(axis=0)
    room_pu = np.minimum(
        high_pu - np.max(voltages_pu, axis=0), np.min(voltages_pu, axis=0) - low_pu
    )
    margin_mw, margin_pu = _margins(plan, risk, linear, room_mw, room_pu)
    for name, vm_pu in zip(("voltage chance limit", "AC voltage"), voltages_pu, strict=False):
        band_pu = low_pu + margin_pu[1], high_pu - margin_pu[0]
        ledger.within(name, vm_pu, *band_pu, VOLTAGE_PU, "p.u.", bus)
    for name, flow in zip(("line chance limit", *["AC rating"] * 2), flows_mva, strict=False):
        active_mw = np.maximum(margin_mw[0] + flow.real, margin_mw[1] - flow.real).clip(min=0)
        ledger.limit(name, np.hypot(active_mw, flow.imag) - rating_mva, tolerance_mw, "MVA", line)


def _verify_ac_solution(
    plan: HydroSchedule, ledger: Ledger, tolerance_mw: Floats
) -> tuple[Complexes, Complexes]:
    """That the listed AC state is one, and one that the machines can give. Returns its flows."""
    case, network = plan.case, plan.case.network
    bus = in_period("bus", network.buses.number)
    vm_pu, va_deg, q_mvar = (plan.buses[c] for c in ("ac_vm_pu", "ac_va_deg", "ac_q_mvar"))
    admittance, p_mw = Admittance(network), plan.ac_output_mw
    listed_mva = plan.injection_mva(p_mw).T + 1j * q_mvar * case.regulated
    missing_mva = admittance.injections_mva(vm_pu.T, va_deg.T).T - listed_mva
    mismatch_mw = [Tolerances.for_load(mw).mismatch_mw for mw in case.load_mw.sum(axis=1)]
    for name, part, unit in (
        ("active", missing_mva.real, "MW"),
        ("reactive", missing_mva.imag, "MVAr"),
    ):
        summed = np.abs(part).sum(axis=1)
        ledger.limit(f"AC {name} balance", summed, mismatch_mw, unit, lambda t: f"period {t + 1}")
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
    return admittance.flows_mva(vm_pu.T, va_deg.T)


def _margins(
    plan: HydroSchedule, risk: HydroRisk, linear: LinearFlow, room_mw: Floats, room_pu: Floats
) -> tuple[Floats, Floats]:
    """Upward and downward: 2 × periods × branches, and 2 × periods × buses.

    Where a cheap upper bound on a margin fits in half the limit's room, that bound stands for it.
    """
    case, network = plan.case, plan.case.network
    erring = case.renewables.bus[case.uncertainty.sites]
    error_mw, none = case.at_buses(erring, np.eye(len(erring))), np.zeros((len(network.buses), 1))
    direct = linear.response(error_mw, case.renewable_mvar_per_mw * error_mw, none)
    answer = linear.response(case.at_buses(case.machines.bus, plan.participation.T), none, none)
    margins = []
    for family, own, answered, room in (
        ("line", direct.flow_mw, answer.flow_mw, room_mw),
        ("voltage", direct.vm_pu, answer.vm_pu, room_pu),
    ):
        found = np.zeros((2, case.periods, len(own)))
        for period, model in enumerate(risk.network[family]):
            exposure = own - answered[:, [period]]
            found[:, period] = bound = np.abs(exposure) @ model.margin_bound(np.eye(len(erring)))
            near = (bound > 0) & (2 * bound > room[period])
            found[:, period, near] = [model.margin(s * exposure[near], own[near]) for s in (1, -1)]
        margins.append(found)
    return margins[0], margins[1]
