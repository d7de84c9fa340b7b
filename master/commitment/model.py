"""The unit-commitment model, as a list of blocks. Equation numbers are Sha's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from master.commitment import output, status, system


@dataclass(frozen=True)
class ReserveNeeds:
    """For each period, the spinning reserve that a participation factor of 1 calls for."""

    up_mw: Floats
    down_mw: Floats


def build_model(case: CommitmentCase, needs: ReserveNeeds | None) -> Any:
    """`needs` is None where nothing is uncertain, and participation then costs nothing."""
    model = pyo.ConcreteModel(name="unit commitment")
    model.periods = pyo.RangeSet(0, case.periods - 1)
    model.units = pyo.RangeSet(0, len(case.units) - 1)
    up_mw, down_mw = (needs.up_mw, needs.down_mw) if needs else (None, None)
    costs = [
        status.add_on_off_states(model, case),
        status.add_minimum_times(model, case),
        status.add_startup_costs(model, case),
        output.add_production(model, case),
        system.add_participation(model, case, up_mw, down_mw),
        system.add_contingency_reserve(model, case),
        system.add_system_reserve(model, case),
        output.add_headroom(model, case, up_mw, down_mw),
        output.add_ramps(model, case),
        system.add_renewables(model, case),
        system.add_storage(model, case),
        system.add_losses(model, case),
        system.add_emergency_measures(model, case),
        system.add_balance(model, case),
    ]
    model.cost = pyo.Objective(expr=pyo.quicksum(costs))
    return model
