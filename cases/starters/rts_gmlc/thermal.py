"""The units table, from `gen.csv`'s heat rates, fuel prices and start-up heats."""

from __future__ import annotations

from itertools import count, takewhile

import numpy as np
import pandas as pd

from cases.equipment.unit_costs import segments_through
from cases.errors import InputError
from cases.network import Bools, Floats
from cases.tables import Table

_MMBTU_PER_MWH = 1e-3  # For a heat rate in BTU per kWh.
_STARTS = ("Hot", "Warm", "Cold")

NOTE = (
    "Assumed in units.csv: combustion turbines (CT) are the fast starts and begin off, other units "
    "begin at their minimum and are free to stop, and reserves are free. Minimum times are rounded "
    "up to whole hours. A start is warm or cold once the unit has been off for that Start Time. "
    "Outage rates, emissions and inertia are left out."
)


def units_table(generators: Table, chosen: Bools) -> pd.DataFrame:
    def numbers(column: str, default: float | None = None) -> Floats:
        return generators.numbers(column, default)[chosen]

    def texts(column: str) -> np.ndarray:
        return np.array(generators.texts(column), dtype=object)[chosen]

    if not chosen.any():
        raise InputError(
            f"{generators.label}: every generator is a store or follows a series. Add a unit to "
            "commit."
        )
    p_min_mw, p_max_mw = numbers("PMin MW"), numbers("PMax MW")
    up_h, down_h = (np.fmax(np.ceil(numbers(f"Min {way} Time Hr")), 1) for way in ("Up", "Down"))
    ramp_mw, fuel_price = 60 * numbers("Ramp Rate MW/Min"), numbers("Fuel Price $/MMBTU")
    fast = np.array([kind.upper() == "CT" for kind in texts("Unit Type")], dtype=bool)
    start_cost = np.column_stack([numbers(f"Start Heat {kind} MBTU") for kind in _STARTS])
    start_cost = start_cost * fuel_price[:, None] + numbers("Non Fuel Start Cost $", 0)[:, None]
    start_after_h = np.column_stack([numbers(f"Start Time {kind} Hr") for kind in _STARTS])
    table = {
        "name": texts("GEN UID"),
        "bus": numbers("Bus ID"),
        "technology": texts("Category"),
        "p_min_mw": p_min_mw,
        "p_max_mw": p_max_mw,
        "q_min_mvar": numbers("QMin MVAR"),
        "q_max_mvar": numbers("QMax MVAR"),
        "ramp_up_mw": np.where(ramp_mw > 0, ramp_mw, np.nan),
        "ramp_down_mw": np.where(ramp_mw > 0, ramp_mw, np.nan),
        "min_up_h": up_h,
        "min_down_h": down_h,
        "initial_h": np.where(fast, -down_h, up_h),
        "initial_mw": np.where(fast, 0.0, p_min_mw),
        "must_run": (p_max_mw == 0).astype(int),
        "fast_start": fast.astype(int),
        "shutdown_cost": numbers("Non Fuel Shutdown Cost $", 0),
    }
    curves = _cost_points(generators, chosen, p_max_mw, fuel_price, numbers("VOM", 0))
    generators.finish(ignore_unknown=True)
    no_load_cost, end_mw, slope = segments_through(curves)
    table["no_load_cost"] = no_load_cost
    repeated = np.diff(end_mw, axis=1, prepend=-1.0) == 0
    for k in range(end_mw.shape[1]):
        table[f"segment_{k + 1}_end_mw"] = np.where(repeated[:, k], np.nan, end_mw[:, k])
        table[f"segment_{k + 1}_cost"] = np.where(repeated[:, k], np.nan, slope[:, k])
    starts = pd.DataFrame(map(_start_columns, start_after_h, start_cost, down_h))
    whole = dict.fromkeys(("bus", "min_up_h", "min_down_h", "initial_h"), int)
    return pd.DataFrame(table).astype(whole).join(starts).round(6)


def _cost_points(
    generators: Table, chosen: Bools, p_max_mw: Floats, fuel_price: Floats, variable_cost: Floats
) -> list[list[tuple[float, float]]]:
    """The first point burns at the average heat rate, and each step at its incremental one."""
    steps = list(takewhile(lambda k: generators.has(f"Output_pct_{k}"), count(1)))
    shares = [generators.numbers("Output_pct_0")]
    rates = [generators.numbers("HR_avg_0")]
    for k in steps:
        shares.append(generators.numbers(f"Output_pct_{k}", np.nan))
        rates.append(generators.numbers(f"HR_incr_{k}", np.nan))
        generators.refuse(
            chosen & np.isnan(rates[-1]) & (shares[-1] > shares[-2]),
            f"HR_incr_{k} is empty, but Output_pct_{k} is not. Give both.",
        )
    output_mw = np.column_stack(shares)[chosen] * p_max_mw[:, None]
    price = np.column_stack(rates)[chosen] * _MMBTU_PER_MWH * fuel_price[:, None]
    width_mw = np.diff(output_mw, axis=1, prepend=0.0)
    cost = np.nancumsum(width_mw * (price + variable_cost[:, None]), axis=1)
    used = width_mw > 0
    used[:, 0] = True
    return [
        list(zip(mw[kept].tolist(), total[kept].tolist(), strict=True))
        for mw, total, kept in zip(output_mw, cost, used, strict=True)
    ]


def _start_columns(after_h: Floats, cost: Floats, down_h: float) -> dict[str, float]:
    """The categories that a start can have, once the minimum down time has passed."""
    begins_h = np.maximum(np.ceil(after_h), down_h)
    # Equal times, such as the nuclear unit's 9999, tell no categories apart: every start is cold.
    begins_h[after_h == after_h[0]] = down_h
    by_hours = sorted(dict(zip(begins_h, np.maximum.accumulate(cost), strict=True)).items())
    columns = {"startup_cost": by_hours[0][1]}
    for k, (hours, amount) in enumerate(by_hours[1:], start=2):
        columns |= {f"startup_{k}_after_h": hours, f"startup_{k}_cost": amount}
    return columns
