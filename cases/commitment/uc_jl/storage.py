"""The `Storage units` section."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.commitment.records import Storage
from cases.commitment.storage import no_storage
from cases.commitment.uc_jl.network import DC_ONLY
from cases.commitment.uc_jl.records import Record

_AC_KEYS = (
    *("Minimum reactive power (MVAr)", "Maximum reactive power (MVAr)"),
    "Apparent power limit (MVA)",
)


def read_stores(stores: list[Record], buses: Mapping[str, int], periods: int) -> Storage:
    if not stores:
        return no_storage()
    rows = [_store(store, buses, periods) for store in stores]
    columns: dict[str, Any] = {}
    for key in rows[0]:
        values = np.array([row[key] for row in rows]).T
        columns[key] = values[0] if values.ndim == 2 and (values == values[0]).all() else values
    names = tuple(store.name for store in stores)
    return Storage(name=names, power_mw=np.full(len(stores), np.inf), **columns)


def _store(store: Record, buses: Mapping[str, int], periods: int) -> dict[str, Any]:
    def series(key: str, default: float | None = None) -> np.ndarray:
        return store.series(key, periods, default, minimum=0)

    low_mwh, high_mwh = series("Minimum level (MWh)", 0.0), series("Maximum level (MWh)")
    initial_mwh = store.number("Initial level (MWh)", 0.0, minimum=0)
    least_mwh = store.number("Last period minimum level (MWh)", low_mwh[-1], minimum=0)
    most_mwh = store.number("Last period maximum level (MWh)", high_mwh[-1], minimum=0)
    size_mwh, lost = max(high_mwh.max(), initial_mwh) or 1.0, series("Loss factor", 0.0)
    row = {
        "bus": store.reference("Bus", buses, "bus"),
        "energy_mwh": size_mwh,
        "min_level": low_mwh / size_mwh,
        "max_level": high_mwh / size_mwh,
        "initial_level": initial_mwh / size_mwh,
        "final_level": least_mwh / size_mwh,
        "most_final_level": most_mwh / size_mwh,
        "efficiency": series("Charge efficiency", 1.0),
        "discharge_efficiency": series("Discharge efficiency", 1.0),
        "retention": 1 - lost,
        "both_ways": store.flags("Allow simultaneous charging and discharging", periods, True),
    }
    in_order: dict[str, Any] = {
        "'Minimum level (MWh)' is above 'Maximum level (MWh)'": low_mwh <= high_mwh,
        "the last period's minimum level is above its maximum": least_mwh <= most_mwh,
        "'Loss factor' is above 1": lost <= 1,
    }
    for way, efficiency in (("charge", "efficiency"), ("discharge", "discharge_efficiency")):
        row[f"min_{way}_mw"] = least_mw = series(f"Minimum {way} rate (MW)", 0.0)
        row[f"{way}_mw"] = most_mw = series(f"Maximum {way} rate (MW)")
        row[f"{way}_cost"] = store.series(f"{way.title()} cost ($/MW)", periods)
        in_order[f"'Minimum {way} rate (MW)' is above the maximum"] = least_mw <= most_mw
        share = np.asarray(row[efficiency])
        in_order[f"'{way.title()} efficiency' is 0 or above 1"] = (share > 0) & (share <= 1)
    for fault, holds in in_order.items():
        if store.sound and not np.all(holds):
            store.problem(f"{fault}. Correct it.")
    store.refuse("Investment cost ($)", "investment")
    store.leave_unused(_AC_KEYS, DC_ONLY)
    store.finish()
    return row
