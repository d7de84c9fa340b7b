"""The reserve products of a commitment plan: each is met, and each holder could deliver."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.network import Floats
from gridbender.core.ledger import Ledger, LongTable, in_period
from gridbender.studies.commitment.verify.schedule import Schedule


def verify_products(
    plan: Schedule, tables: Mapping[str, pd.DataFrame], ledger: Ledger, tolerance_mw: Floats
) -> None:
    """The units' ranges, which all their reserves share, are verified with their outputs."""
    case, reserves = plan.case, plan.case.reserves
    if reserves is None:
        return
    product, holders = in_period("reserve", reserves.name), case.providers().name
    held_mw, short_mw = plan.product_mw.sum(axis=2), plan.product_shortfall_mw()
    missing_mw = np.where(np.isfinite(reserves.shortfall_cost), -np.inf, short_mw)
    ledger.limit("reserve product", missing_mw, tolerance_mw, "MW", product)
    listed = LongTable(tables, "reserves", "name", reserves.name, case.periods)
    for column, expected_mw in (("held_mw", held_mw), ("shortfall_mw", short_mw)):
        ledger.equal("listed reserves", listed[column], expected_mw, tolerance_mw, "MW", product)
    ledger.within(
        "reserve eligibility",
        plan.product_mw,
        0.0,
        np.where(reserves.eligible, np.inf, 0.0),
        tolerance_mw[..., None] / 100,
        "MW",
        lambda period, k, holder: f"{holders[holder]}, for {product(period, k)},",
    )
    _response_times(plan, ledger, tolerance_mw)
    _renewables(plan, ledger, tolerance_mw)
    _stores(plan, reserves.sustain_minutes / 60, ledger, tolerance_mw)


def _response_times(plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    case, units, reserves = plan.case, plan.case.units, plan.case.reserves
    assert reserves is not None
    unit, minutes = in_period("unit", units.name), reserves.within_minutes
    for k in np.flatnonzero(np.isfinite(minutes)):
        ramp_mw = units.ramp_up_mw if reserves.is_up[k] else units.ramp_down_mw
        due_mw = plan.held_mw("unit", reserves.is_up[k], minutes <= minutes[k])
        reach_mw = np.nan_to_num(ramp_mw, posinf=0.0) * minutes[k] / case.step_minutes
        late_mw = np.where(np.isfinite(ramp_mw), due_mw - reach_mw, -np.inf)
        ledger.limit("reserve response", late_mw, tolerance_mw, "MW", unit)


def _renewables(plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    sites = plan.case.renewables
    lowest_mw = sites.minimum_mw + plan.held_mw("renewable", False)
    highest_mw = plan.case.most_renewable_mw() - plan.held_mw("renewable", True)
    site = in_period("site", sites.name)
    ledger.within(
        "renewable reserve", plan.renewable_mw, lowest_mw, highest_mw, tolerance_mw, "MW", site
    )


def _stores(plan: Schedule, sustain_h: Floats, ledger: Ledger, tolerance_mw: Floats) -> None:
    stores = plan.case.storage
    store, (charging, discharging) = in_period("store", stores.name), stores.efficiencies()
    net_mw = plan.discharge_mw - plan.charge_mw
    lowest_mw = plan.held_mw("store", False) - stores.most_charge_mw()
    highest_mw = stores.most_discharge_mw() - plan.held_mw("store", True)
    ledger.within("store reserve", net_mw, lowest_mw, highest_mw, tolerance_mw, "MW", store)
    low_mwh, high_mwh = stores.levels_mwh(plan.case.periods)
    low_mwh = low_mwh + plan.held_mw("store", True, sustain_h) / discharging
    high_mwh = high_mwh - plan.held_mw("store", False, sustain_h) * charging
    ledger.within(
        "store reserve energy", plan.energy_mwh, low_mwh, high_mwh, tolerance_mw, "MWh", store
    )
