"""The checks that voltage control and reactive dispatch share: ranges, reserves, chance limits."""

from __future__ import annotations

import numpy as np

from ambiguity.families import FamilyRisk
from cases.snapshot import Controllable
from cases.tolerances import VOLTAGE_PU
from gridbender.core.ledger import Ledger, MalformedResult
from gridbender.studies.snapshot.operation import Operation


def verify_operation(
    operation: Operation, ranges: Controllable, risk: FamilyRisk, ledger: Ledger
) -> None:
    """The response is linearised afresh, at the listed voltages."""
    if not (operation.vm_pu > 0).all():
        raise MalformedResult("buses.csv has a vm_pu that is not above 0.")
    tolerance_mw = operation.snapshot.tolerances.limit_mw
    device = operation.name.__getitem__
    p_mw, (up_mw, down_mw) = operation.p_mw, operation.reserves_mw
    low_mw, high_mw = ranges.p_min_mw + down_mw, ranges.p_max_mw - up_mw
    ledger.within("output range", p_mw, low_mw, high_mw, tolerance_mw, "MW", device)
    low_mvar, high_mvar = ranges.q_min_mvar, ranges.q_max_mvar
    ledger.within(
        "reactive range", operation.q_mvar, low_mvar, high_mvar, tolerance_mw, "MVAr", device
    )
    ledger.limit(
        "reserve",
        operation.needed_reserves_mw(risk) - operation.reserves_mw,
        tolerance_mw,
        "MW",
        lambda side, at: f"the {('upward', 'downward')[side]} reserve of {device(at)}",
    )

    quantities = operation.quantities
    try:
        highest, lowest = operation.extremes(risk)
    except np.linalg.LinAlgError:
        raise MalformedResult("The voltages in buses.csv have no linear response.") from None
    excess = np.maximum(
        highest - quantities.in_units(quantities.high), quantities.in_units(quantities.low) - lowest
    )
    names = np.array(quantities.names())
    for name, rows, tolerance, unit in (
        ("voltage chance limit", quantities.voltages, VOLTAGE_PU, "p.u."),
        ("reactive chance limit", quantities.reactive, tolerance_mw, "MVAr"),
        ("active flow chance limit", quantities.active, tolerance_mw, "MW"),
        ("apparent flow chance limit", quantities.apparent, tolerance_mw, "MVA"),
    ):
        ledger.limit(name, excess[rows], tolerance, unit, names[rows].tolist().__getitem__)
