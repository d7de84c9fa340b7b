"""The unit-commitment model, as a list of blocks. Equation numbers are Sha's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.interfaces import Layout
from master.commitment import output, products, ramps, status, stores, system
from master.solver.arrays import ArrayModel

# Variables that are held at 0, for their reduced costs.
PRICED = ("extra_load", "extra_reserve", "extra_emissions")
# Binaries that belong to no unit's state. Heuristics round them along with the commitment.
_CHOICES = ("segment_full", "ramp_waived", "charge_runs", "discharge_runs", "dc_turned")


def choices(layout: Layout) -> Ints:
    return np.concatenate([layout[name].ravel() for name in _CHOICES if name in layout])


@dataclass(frozen=True)
class ReserveNeeds:
    """For each period, the spinning reserve that a participation factor of 1 calls for."""

    up_mw: Floats
    down_mw: Floats


def build_model(case: CommitmentCase, needs: ReserveNeeds | None) -> ArrayModel:
    """`needs` is None where nothing is uncertain, and participation then costs nothing."""
    model = ArrayModel()
    up_mw, down_mw = (needs.up_mw, needs.down_mw) if needs else (None, None)
    curves = output.Curves.of(case.units)
    status.add_on_off_states(model, case, curves.cost_at_minimum)
    status.add_minimum_times(model, case)
    status.add_warm_starts(model, case)
    output.add_production(model, case, curves)
    system.add_participation(model, case, up_mw, down_mw)
    system.add_contingency_reserve(model, case)
    system.add_system_reserve(model, case)
    products.add_requirements(model, case)
    products.add_response_times(model, case)
    output.add_headroom(model, case, up_mw, down_mw)
    output.add_capability_curves(model, case)
    ramps.add_ramps(model, case)
    ramps.add_trajectories(model, case)
    system.add_renewables(model, case)
    stores.add_storage(model, case)
    stores.add_least_rates(model, case)
    products.add_room_of_renewables(model, case)
    products.add_room_of_stores(model, case)
    system.add_emissions(model, case)
    system.add_losses(model, case)
    system.add_emergency_measures(model, case)
    system.add_dc_lines(model, case)
    system.add_balance(model, case)
    for name, values in case.held.items():
        model.hold(name, values)
    return model
