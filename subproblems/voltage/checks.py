"""The checks that a voltage-control candidate must pass."""

from __future__ import annotations

from functools import partial

from ambiguity.families import FamilyRisk
from cases.voltage.case import VoltageCase
from engine.interfaces import Check, Layout
from subproblems.voltage.limits import VoltageCheck
from subproblems.voltage.reserves import ReserveCheck


def voltage_checks(
    case: VoltageCase, risk: FamilyRisk, layout: Layout, priced: bool = True
) -> list[Check]:
    return [
        Check("voltage", partial(VoltageCheck, case, risk, layout), 2),
        Check("reserve", partial(ReserveCheck, case, risk, layout, priced), 1),
    ]
