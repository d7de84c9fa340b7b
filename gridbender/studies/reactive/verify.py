"""Verifies a reactive-dispatch plan from its tables."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.reactive.case import ReactiveCase
from gridbender.core.ac_state import verify_ac_state
from gridbender.core.ledger import Ledger, LongTable, MalformedResult
from gridbender.studies.snapshot.operation import Operation
from gridbender.studies.snapshot.verify import verify_operation
from powerflow.response import Quantities

_ROUNDING = 1e-6


def _read_settings(case: ReactiveCase, tables: Mapping[str, pd.DataFrame]) -> Floats:
    ratios = LongTable(tables, "taps", "name", [tap.name for tap in case.taps], 1)["ratio"][0]
    if not (ratios > 0).all():
        raise MalformedResult("taps.csv has a ratio that is not above 0.")
    shunts = LongTable(tables, "shunts", "name", [shunt.name for shunt in case.shunts], 1)
    return np.concatenate([ratios, shunts["setting_mvar"][0]])


def read_operation(case: ReactiveCase, tables: Mapping[str, pd.DataFrame]) -> Operation:
    snapshot = case.snapshot
    network = case.network_with(_read_settings(case, tables))
    buses = LongTable(tables, "buses", "bus", network.buses.number, 1)
    units = LongTable(tables, "units", "name", case.units.name, 1)
    participation = units["participation"][0]
    return Operation(
        snapshot,
        Quantities(network, case.regulated, case.q_range_mvar),
        buses["vm_pu"][0],
        buses["va_deg"][0],
        case.units.name,
        case.units.bus,
        units["p_mw"][0],
        units["q_mvar"][0],
        np.vstack([units["reserve_up_mw"], units["reserve_down_mw"]]),
        -np.outer(participation, np.ones(len(snapshot.uncertainty.sites))),
        participation,
    )


def reactive_costs(case: ReactiveCase, risk: FamilyRisk, operation: Operation) -> dict[str, float]:
    """Liu et al. 2020 (14) and (35), per hour."""
    units = case.units
    assert operation.participation is not None
    curve = units.response_curve(operation.p_mw, operation.participation)
    return {
        "generation": float(units.generation_cost(operation.p_mw)),
        "reactive": float(units.reactive_power_cost(operation.q_mvar)),
        "reserve": float((units.reserve_costs * operation.reserves_mw).sum()),
        "response": risk.model.expected_cost(**curve).value,
    }


def verify_reactive(
    case: ReactiveCase, risk: FamilyRisk, tables: Mapping[str, pd.DataFrame], ledger: Ledger
) -> dict[str, float]:
    operation, snapshot = read_operation(case, tables), case.snapshot
    settings = zip(case.stepped, _read_settings(case, tables), strict=True)
    off_step = [np.abs(device.settings - setting).min() for device, setting in settings]
    ledger.limit("step", off_step, _ROUNDING, "", lambda at: case.stepped[at].name)
    shares = operation.participation
    assert shares is not None
    ledger.within("participation", shares, 0, 1, _ROUNDING, "", operation.name.__getitem__)
    ledger.equal("participation", shares.sum(), 1, _ROUNDING, "", lambda _: "their sum")
    generation_mva = snapshot.at_buses(operation.bus) @ (operation.p_mw + 1j * operation.q_mvar)
    verify_ac_state(
        operation.quantities.network,
        ledger,
        operation.vm_pu[None],
        operation.va_deg[None],
        (snapshot.injection_mva + generation_mva)[None],
        snapshot.network.buses.load_mw.sum(keepdims=True),
        state=lambda _: "the plan",
    )
    verify_operation(operation, case.units, risk, ledger)
    return reactive_costs(case, risk, operation)
