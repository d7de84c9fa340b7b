"""The stores of a commitment plan: Sha's (37)-(41), with inflow, losses and least rates."""

from __future__ import annotations

import numpy as np

from cases.network import Floats
from gridbender.core.ledger import Ledger, in_period
from gridbender.studies.commitment.verify.schedule import Schedule


def verify_stores(plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    case, stores = plan.case, plan.case.storage
    store, (charging, discharging) = in_period("store", stores.name), stores.efficiencies()
    stored_mw, drawn_mw = plan.charge_mw * charging, plan.discharge_mw / discharging
    for inside_mw, grid_mw, least_mw, most_mw in (
        (stored_mw, plan.charge_mw, stores.min_charge_mw, stores.charge_mw),
        (drawn_mw, plan.discharge_mw, stores.min_discharge_mw, stores.discharge_mw),
    ):
        ledger.within("storage power", inside_mw, 0.0, stores.power_mw, tolerance_mw, "MW", store)
        ledger.limit("storage power", grid_mw - most_mw, tolerance_mw, "MW", store)
        slow_mw = np.where(
            np.asarray(least_mw) > 0, np.minimum(grid_mw, least_mw - grid_mw), -np.inf
        )
        ledger.limit("storage least rate", slow_mw, tolerance_mw, "MW", store)
    both_mw = np.where(stores.both_ways, -np.inf, np.minimum(plan.charge_mw, plan.discharge_mw))
    ledger.limit("storage direction", both_mw, tolerance_mw, "MW", store)

    gained_mw = stored_mw - drawn_mw
    if stores.inflow_mw is not None:
        ledger.within(
            "storage spill", plan.spill_mw, 0, stores.inflow_mw, tolerance_mw, "MW", store
        )
        gained_mw += stores.inflow_mw - plan.spill_mw
    expected_mwh, level_mwh = np.zeros(gained_mw.shape), stores.initial_level * stores.energy_mwh
    for period, retention in enumerate(np.broadcast_to(stores.retention, gained_mw.shape)):
        expected_mwh[period] = level_mwh = retention * level_mwh + case.step_h * gained_mw[period]
    ledger.equal("storage balance", plan.energy_mwh, expected_mwh, tolerance_mw, "MWh", store)
    low_mwh, high_mwh = stores.levels_mwh(case.periods)
    low_mwh[-1] = np.maximum(low_mwh[-1], stores.least_final_mwh())
    high_mwh[-1] = np.minimum(
        high_mwh[-1], np.minimum(stores.most_final_level, 1) * stores.energy_mwh
    )
    ledger.within("storage level", plan.energy_mwh, low_mwh, high_mwh, tolerance_mw, "MWh", store)
