"""Storage. Arrays are periods × stores, and equation numbers are Sha's."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from master.commitment.status import unit_order
from master.solver.arrays import ArrayModel, earlier


def add_storage(model: ArrayModel, case: CommitmentCase) -> None:
    """Energy (38), power (39), (40) and levels (41)."""
    stores, shape, step_h = case.storage, (case.periods, len(case.storage)), case.step_h
    low_mwh, high_mwh = stores.levels_mwh(case.periods)
    one_way = ~np.broadcast_to(stores.both_ways, shape)
    charge = model.variable("charge", shape, 0, np.where(one_way, np.inf, stores.most_charge_mw()))
    discharge = model.variable(
        "discharge", shape, 0, np.where(one_way, np.inf, stores.most_discharge_mw())
    )
    charging = model.variable("charging", shape, 0, 1, integer=True)
    energy = model.variable("energy", shape, low_mwh, high_mwh)
    model.add_cost("charge", stores.charge_cost)
    model.add_cost("discharge", stores.discharge_cost)
    hour = np.broadcast_to(np.arange(case.periods)[:, None], shape)
    kept, drawn = stores.efficiencies()[0], 1 / stores.efficiencies()[1]
    in_mw = np.minimum(stores.power_mw, kept * stores.charge_mw)
    out_mw = np.minimum(stores.power_mw, drawn * stores.discharge_mw)
    before, gained = (stores.retention, earlier(energy)), (step_h * kept, charge)
    change = [(1, energy), (-stores.retention, earlier(energy)), (-step_h * kept, charge)]
    change.append((step_h * drawn, discharge))
    inflow_mwh = 0.0 if stores.inflow_mw is None else step_h * stores.inflow_mw
    if stores.inflow_mw is not None:
        change.append((step_h, model.variable("spill", shape, 0, stores.inflow_mw)))
    carried_mwh = stores.retention * stores.initial_level * stores.energy_mwh * (hour == 0)
    carried_mwh = carried_mwh + inflow_mwh
    fullest_mwh = np.maximum(high_mwh, np.roll(high_mwh, 1, axis=0))
    emptiest_mwh = np.minimum(low_mwh - inflow_mwh, stores.retention * np.roll(low_mwh, 1, axis=0))
    most_final_mwh = stores.most_final_level * np.maximum(stores.energy_mwh, 1e-300)
    for where, terms, lower, upper in (
        (hour >= 0, change, carried_mwh, carried_mwh),
        (one_way, [(kept, charge), (-in_mw, charging)], -np.inf, 0),
        (one_way, [(drawn, discharge), (out_mw, charging)], -np.inf, out_mw),
        # These two stop the relaxation from burning energy in a full or an empty store.
        (one_way & (hour > 0), [before, gained], -np.inf, fullest_mwh),
        (one_way & (hour > 0), [before, (-step_h * drawn, discharge)], emptiest_mwh, np.inf),
        (hour == case.periods - 1, [(1, energy)], stores.least_final_mwh(), most_final_mwh),
    ):
        model.constrain("storage", where, terms, lower, upper, unit_order(energy))


def add_least_rates(model: ArrayModel, case: CommitmentCase) -> None:
    """A store that has them is idle, or runs at no less, as a pump does."""
    stores, shape = case.storage, model["charge"].shape
    has_least = np.broadcast_to(
        np.maximum(stores.min_charge_mw, stores.min_discharge_mw) > 0, shape
    )
    if not has_least.any():
        return
    for name, least_mw, most_mw in (
        ("charge", stores.min_charge_mw, stores.most_charge_mw()),
        ("discharge", stores.min_discharge_mw, stores.most_discharge_mw()),
    ):
        runs = model.variable(f"{name}_runs", shape, 0, has_least, integer=True)
        model.constrain("least_rate", has_least, [(1, model[name]), (-least_mw, runs)], lower=0)
        model.constrain("least_rate", has_least, [(1, model[name]), (-most_mw, runs)], upper=0)
    either = [(1, model["charge_runs"]), (1, model["discharge_runs"])]
    one_way = ~np.broadcast_to(stores.both_ways, shape)
    model.constrain("least_rate", has_least & one_way, either, upper=1)
