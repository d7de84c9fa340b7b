"""Verifies a voltage-control plan from its tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ambiguity.families import FamilyRisk
from cases.voltage.case import VoltageCase
from gridbender.core.ac_state import verify_ac_state
from gridbender.core.ledger import Ledger, LongTable
from gridbender.studies.snapshot.operation import Operation
from gridbender.studies.snapshot.verify import verify_operation
from powerflow.response import Quantities


def read_operation(case: VoltageCase, tables: Mapping[str, pd.DataFrame]) -> Operation:
    snapshot, names = case.snapshot, case.devices.name
    buses = LongTable(tables, "buses", "bus", snapshot.network.buses.number, 1)
    devices = LongTable(tables, "devices", "name", names, 1)
    response = LongTable(tables, "response", "name", names, 1)
    columns = [response[f"per_mw_of_{site}"][0] for site in snapshot.uncertainty.names]
    return Operation(
        snapshot,
        Quantities(snapshot.network, case.regulated),
        buses["vm_pu"][0],
        buses["va_deg"][0],
        names,
        case.devices.bus,
        devices["p_mw"][0],
        devices["q_mvar"][0],
        np.vstack([devices["reserve_up_mw"], devices["reserve_down_mw"]]),
        np.reshape(columns, (len(columns), len(names))).T,
    )


def voltage_costs(case: VoltageCase, risk: FamilyRisk, operation: Operation) -> dict[str, float]:
    """Wang et al. 2024 (42), per hour."""
    devices, (up_mw, down_mw) = case.devices, operation.reserves_mw
    return {
        "regulation": float(devices.cost @ operation.p_mw),
        "reserve": float(devices.reserve_up_cost @ up_mw + devices.reserve_down_cost @ down_mw),
        "response": risk.model.expected_cost(devices.cost @ operation.policy, linear=1.0).value,
    }


def verify_voltage(
    case: VoltageCase, risk: FamilyRisk, tables: Mapping[str, pd.DataFrame], ledger: Ledger
) -> dict[str, float]:
    operation, network = read_operation(case, tables), case.snapshot.network
    injection_mva = case.injection_mva(operation.p_mw, operation.q_mvar)
    # The substation gives whatever balances the feeder, and regulated buses any reactive power.
    drawn_mva = operation.quantities.flow.admittance.injections_mva(
        operation.vm_pu, operation.va_deg
    )
    injection_mva.imag[case.regulated] = drawn_mva.imag[case.regulated]
    injection_mva[network.references] = drawn_mva[network.references]
    verify_ac_state(
        network,
        ledger,
        operation.vm_pu[None],
        operation.va_deg[None],
        injection_mva[None],
        network.buses.load_mw.sum(keepdims=True),
        rating_mva=np.inf,
        state=lambda _: "the plan",
    )
    ledger.limit(
        "response limit",
        np.abs(operation.policy) - case.response_limit,
        1e-6,
        "MW per MW",
        lambda device, site: (
            f"{operation.name[device]} for {case.snapshot.uncertainty.names[site]}"
        ),
    )
    verify_operation(operation, case.devices, risk, ledger)
    return voltage_costs(case, risk, operation)
