"""Chance limits on a commitment plan's voltages, reactive outputs and apparent flows."""

from __future__ import annotations

import numpy as np

from ambiguity import RiskModel
from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.tolerances import VOLTAGE_PU
from gridbender.core.ledger import Ledger, MalformedResult, Where
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.newton import PowerFlow
from powerflow.response import Quantities

_FAMILIES = ("voltage", "reactive", "line")


def verify_ac_errors(
    plan: Schedule, risks: list[RiskModel], ledger: Ledger, tolerance_mw: Floats
) -> None:
    """The AC power flow is linearised at each period's listed voltages."""
    case, source_bus = plan.case, plan.reactive_buses()
    flow = PowerFlow(case.network)
    epsilons = {family: case.uncertainty.epsilon(family) for family in _FAMILIES}
    errors_mva = case.error_injections().astype(np.complex128)
    shares = plan.at_buses(case.units.bus, plan.participation)
    generated_mvar = plan.at_buses(source_bus, plan.reactive_mvar())
    ranges_mvar = [plan.at_buses(source_bus, limit) for limit in plan.reactive_ranges_mvar()]
    for period, q_range_mvar in enumerate(np.stack(ranges_mvar, axis=1)):
        vm_pu, va_deg = plan.vm_pu[period], plan.va_deg[period]
        regulated = q_range_mvar[1] > q_range_mvar[0]
        quantities = Quantities(case.network, regulated, q_range_mvar, flow)
        overload_mva = plan.overload_mw[period, quantities.rated]
        quantities.high[quantities.apparent] += np.tile(overload_mva, 2)
        try:
            exposure = quantities.slopes(vm_pu, va_deg, errors_mva, shares[period])
        except np.linalg.LinAlgError:
            raise MalformedResult(
                f"The voltages of period {period + 1} in buses.csv have no linear response."
            ) from None
        nominal = quantities.values(vm_pu, va_deg, generated_mvar[period])
        excess = _excess(quantities, nominal, exposure, FamilyRisk(risks[period], epsilons))
        names = np.array(quantities.names())
        for name, rows, tolerance, unit in (
            ("voltage chance limit", quantities.voltages, VOLTAGE_PU, "p.u."),
            ("reactive chance limit", quantities.reactive, tolerance_mw[period], "MVAr"),
            ("apparent flow chance limit", quantities.apparent, tolerance_mw[period], "MVA"),
        ):
            ledger.limit(name, excess[rows], tolerance, unit, _places(names[rows], period))


def _excess(quantities: Quantities, nominal: Floats, exposure: Floats, risk: FamilyRisk) -> Floats:
    """How far each quantity's margin reaches past its nearer limit, with voltages unsquared."""
    family = quantities.family.copy()
    # Active flows have their chance limits in the DC model, so they need no margin here.
    family[quantities.active] = ""
    rise, fall = risk.margins(family, exposure, exposure, quantities.room(nominal))
    highest, lowest, high, low = quantities.in_units(
        np.array([nominal + rise, nominal - fall, quantities.high, quantities.low])
    )
    return np.maximum(highest - high, low - lowest)


def _places(names: np.ndarray, period: int) -> Where:
    return lambda row: f"the {names[row]} in period {period + 1}"
