"""The result tables of voltage control."""

from __future__ import annotations

import numpy as np

from ambiguity.families import FamilyRisk
from cases.errors import listing
from cases.voltage.case import VoltageCase
from engine.interfaces import Layout
from engine.state import Plan
from gridbender.core.frames import long_table
from gridbender.core.study import Tabulated
from gridbender.studies.snapshot.operation import Operation
from gridbender.studies.snapshot.tables import operation_tables
from gridbender.studies.voltage.verify import voltage_costs
from powerflow.response import Quantities


def tabulate_voltage(case: VoltageCase, risk: FamilyRisk, plan: Plan, layout: Layout) -> Tabulated:
    snapshot, devices, network = case.snapshot, case.devices, case.snapshot.network
    state = plan.findings["voltage"][0]
    operation = Operation(
        snapshot,
        Quantities(network, case.regulated),
        state["vm_pu"],
        state["va_deg"],
        devices.name,
        devices.bus,
        plan.values[layout["power"]],
        plan.values[layout["reactive"]],
        plan.findings["reserve"][0]["needed_mw"],
        plan.values[layout["response"]],
    )
    tables, details = operation_tables(operation, risk)
    names = np.array(devices.name, dtype=object)
    per_site = zip(snapshot.uncertainty.names, operation.policy.T, strict=True)
    tables = {
        "devices": long_table(
            1,
            "name",
            names,
            bus=network.buses.number[devices.bus],
            p_mw=operation.p_mw,
            q_mvar=operation.q_mvar,
            reserve_up_mw=operation.reserves_mw[0],
            reserve_down_mw=operation.reserves_mw[1],
        ),
        "response": long_table(
            1, "name", names, **{f"per_mw_of_{site}": column for site, column in per_site}
        ),
        **tables,
    }
    tables["buses"]["vm_before_pu"] = _voltages_before(case, operation.quantities)
    warnings = []
    if overloaded := np.flatnonzero(tables["branches"]["loading"] > 1).tolist():
        warnings.append(
            f"Line {listing(map(network.branch_name, overloaded))} is over its rating. Voltage "
            "control does not limit flows; reactive-dispatch does."
        )
    if case.response_limit and (np.abs(operation.policy) >= case.response_limit * 0.999).any():
        warnings.append(
            f"A device responds at response.limit, {case.response_limit:g} MW per MW of error. "
            "A higher limit may cost less."
        )
    return Tabulated(tables, voltage_costs(case, risk, operation), details, tuple(warnings))


def _voltages_before(case: VoltageCase, quantities: Quantities) -> np.ndarray:
    """With every device as near idle as its range allows. Blank where the feeder collapses."""
    devices = case.devices
    idle_mva = case.injection_mva(
        np.clip(0, devices.p_min_mw, devices.p_max_mw),
        np.clip(0, devices.q_min_mvar, devices.q_max_mvar),
    )
    flow = quantities.flow.solve(
        idle_mva.real, idle_mva.imag, regulated=case.regulated, vm_pu=case.start_vm_pu
    )
    return np.where(flow.converged, flow.vm_pu.round(10), np.nan)
