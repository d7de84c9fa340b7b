"""The result tables of reactive dispatch."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.reactive.case import ReactiveCase
from engine.interfaces import Layout
from engine.state import Plan
from gridbender.core.frames import long_table
from gridbender.core.study import Tabulated
from gridbender.studies.reactive.verify import reactive_costs, read_operation
from gridbender.studies.snapshot.tables import operation_tables, voltage_table


def tabulate_reactive(
    case: ReactiveCase, risk: FamilyRisk, plan: Plan, layout: Layout
) -> Tabulated:
    """The plan is the exact AC solution. The master's point gives only the relaxation's cost."""
    exact, units, network = plan.findings["exact"][0], case.units, case.snapshot.network
    policy = -np.outer(exact["participation"], np.ones(risk.model.sites))
    up_mw, down_mw = risk.reserves_mw(policy, on_total=True)
    tables = {
        "units": long_table(
            1,
            "name",
            np.array(units.name, dtype=object),
            bus=network.buses.number[units.bus],
            p_mw=exact["p_mw"],
            q_mvar=exact["q_mvar"],
            vm_pu=exact["vm_pu"][units.bus],
            participation=exact["participation"],
            reserve_up_mw=up_mw,
            reserve_down_mw=down_mw,
        ),
        **_stepped_tables(case, exact["positions"], exact["vm_pu"]),
        "buses": voltage_table(network, exact["vm_pu"], exact["va_deg"]),
    }
    operation = read_operation(case, tables)
    shared, details = operation_tables(operation, risk)
    relaxed_cost = float(plan.values[layout["cost"]])
    gap = (plan.objective - relaxed_cost) / max(abs(relaxed_cost), 1e-9)
    details |= {"relaxation_cost": relaxed_cost, "relaxation_gap": gap}
    warnings = []
    if gap > max(case.solver.gap, 1e-6):
        warnings.append(
            f"The exact AC plan costs {gap:.3%} more than the cone relaxation. The lower bound "
            "comes from that relaxation, so it cannot close this part of the gap."
        )
    elif gap < -max(case.solver.gap / 10, 1e-6):
        warnings.append(
            f"The exact AC plan costs {-gap:.3%} less than the relaxation, whose chance limits use "
            "the response at other operating points. The lower bound is uncertain by as much."
        )
    costs = reactive_costs(case, risk, operation)
    return Tabulated(tables | shared, costs, details, tuple(warnings))


def _stepped_tables(case: ReactiveCase, positions: Ints, vm_pu: Floats) -> dict[str, pd.DataFrame]:
    number, lines = case.snapshot.network.buses.number, case.snapshot.network.branches
    taps, shunts = slice(len(case.taps)), slice(len(case.taps), None)
    names = np.array([each.name for each in case.stepped], dtype=object)
    places = np.array([each.place for each in case.stepped], dtype=np.int64)
    settings = case.settings_at(positions)
    return {
        "taps": long_table(
            1,
            "name",
            names[taps],
            branch=lines.row[places[taps]],
            from_bus=number[lines.from_bus[places[taps]]],
            to_bus=number[lines.to_bus[places[taps]]],
            step=positions[taps],
            ratio=settings[taps],
        ),
        "shunts": long_table(
            1,
            "name",
            names[shunts],
            bus=number[places[shunts]],
            step=positions[shunts],
            setting_mvar=settings[shunts],
            q_mvar=settings[shunts] * vm_pu[places[shunts]] ** 2,
        ),
    }
