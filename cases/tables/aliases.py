"""Other tools' names for our columns: PyPSA's, PLEXOS's, MATPOWER's and everyday ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cases.network import Floats


@dataclass(frozen=True)
class Alias:
    """`unit` is the one that the name implies. With None the table must state one.

    PyPSA counts time in snapshots, so a name that is `per_snapshot` needs hourly data. A
    `doubtful` unit gets a warning, as others use the name for another.
    """

    name: str
    unit: str | None = None
    per_snapshot: bool = False
    doubtful: bool = False


@dataclass(frozen=True)
class Derived:
    """A column that other tools split in parts. `combine` gives it, or NaN where they clash."""

    parts: tuple[str, ...]
    combine: Callable[..., Floats]
    clash: str = ""


def _named(*names: str, unit: str | None = "") -> tuple[Alias, ...]:
    return tuple(Alias(name, unit) for name in names)


def _ramps(way: str) -> tuple[Alias, ...]:
    return (
        Alias(f"ramp_limit_{way}", "pu/h", per_snapshot=True),
        Alias(f"Max Ramp {way.title()}", "MW/min", doubtful=True),
        *_named(f"ramp {way} rate", f"ramp rate {way}", "ramp rate", "ramp", unit=None),
    )


_SIZE = _named("capacity", "installed capacity", "rated power", unit=None)
_MARGINAL = _named("marginal_cost", "variable cost", unit="currency/MWh")
_AT_THE_GRID = _named("p_nom", "Max Power", unit="MW")
ALIASES: dict[str, tuple[Alias, ...]] = {
    "name": _named(
        *("Generator", "StorageUnit", "Battery", "GEN UID", "generator name", "unit name"),
        *("Child Name", "Object", "unit"),
    ),
    "bus": _named("Node", "Bus ID", "bus number", "GEN_BUS"),
    "technology": _named("carrier", "Category", "Fuel", "unit type"),
    "p_max_mw": (*_named("p_nom", "Max Capacity", "PMAX", unit="MW"), *_SIZE),
    "capacity_mw": (*_named("p_nom", "Max Capacity", unit="MW"), *_SIZE[1:]),
    "p_min_mw": (
        *_named("Min Stable Level", "PMIN", unit="MW"),
        Alias("Min Stable Factor", "%"),
    ),
    "q_max_mvar": _named("QMAX", unit="Mvar"),
    "q_min_mvar": _named("QMIN", unit="Mvar"),
    "ramp_up_mw": _ramps("up"),
    "ramp_down_mw": _ramps("down"),
    "min_up_h": (Alias("min_up_time", "h", per_snapshot=True), Alias("minimum up time", "h")),
    "min_down_h": (Alias("min_down_time", "h", per_snapshot=True), Alias("minimum down time", "h")),
    "startup_limit_mw": _named("ramp_limit_start_up", unit="pu"),
    "shutdown_limit_mw": _named("ramp_limit_shut_down", unit="pu"),
    "initial_mw": _named("Initial Generation", "p_init", unit="MW"),
    "must_run": _named("Must-Run Units"),
    "no_load_cost": _named("stand_by_cost", unit="currency/h"),
    "startup_cost": _named("Start Cost", unit="currency"),
    "segment_1_cost": _MARGINAL,
    "linear_cost": _MARGINAL,
    "cost": _MARGINAL,
    "quadratic_cost": _named("marginal_cost_quadratic", unit="currency/MW2/h"),
    "power_mw": _SIZE,
    "charge_mw": _AT_THE_GRID,
    "discharge_mw": _AT_THE_GRID,
    "efficiency": (Alias("efficiency_store", "pu"), Alias("Charge Efficiency", "%")),
    "discharge_efficiency": (
        Alias("efficiency_dispatch", "pu"),
        Alias("Discharge Efficiency", "%"),
    ),
    "self_discharge": _named("standing_loss", unit="pu"),
    "discharge_cost": _MARGINAL[:1],
    "inflow_mw": _named("inflow", unit="MW"),
    "energy_mwh": (
        Alias("max_hours", "h"),
        Alias("Capacity", "MWh", doubtful=True),
        *_named("energy capacity", "duration", unit=None),
    ),
    "min_level": _named("Min SoC", unit="%"),
    "max_level": _named("Max SoC", unit="%"),
    "initial_level": (Alias("state_of_charge_initial", "MWh"), Alias("Initial SoC", "%")),
    "total_mw": _named("load", "demand", "total load", "system load", unit=None),
    "load_factor": _named("load", "demand", unit=None),
    # The rest are parts of the derived columns.
    "initial_up_h": (Alias("up_time_before", "h", True), Alias("Initial Hours Up", "h")),
    "initial_down_h": (Alias("down_time_before", "h", True), Alias("Initial Hours Down", "h")),
    "store_efficiency": (Alias("efficiency_store", "pu"),),
}
# PyPSA lets a unit that was off for 0 snapshots start at once.
_LONG_OFF_H = 8784


def _initial_h(up_h: Floats, down_h: Floats) -> Floats:
    off_h = np.where(down_h > 0, down_h, np.where(up_h == 0, _LONG_OFF_H, np.nan))
    return np.where(up_h > 0, np.where(down_h > 0, np.nan, up_h), -off_h)


def _each_way(round_trip: Floats) -> Floats:
    return np.sqrt(np.where(round_trip >= 0, round_trip, np.nan))


DERIVED: dict[str, tuple[Derived, ...]] = {
    "initial_h": (
        Derived(
            ("initial_up_h", "initial_down_h"),
            _initial_h,
            "the unit cannot have been both on and off. Set one of them to 0",
        ),
    ),
    "efficiency": (Derived(("round_trip_efficiency",), _each_way, "it cannot be negative"),),
    # PyPSA leaves out a column that has its default, and that is 1.
    "discharge_efficiency": (Derived(("store_efficiency",), np.ones_like),),
}
# In PyPSA these limits are `p_nom` times another column, with this sign.
SHARES_OF_P_NOM = {
    "p_max_mw": ("p_max_pu", 1),
    "discharge_mw": ("p_max_pu", 1),
    "charge_mw": ("p_min_pu", -1),
}
# Flags that say the opposite of ours.
OPPOSITES = {"must_run": "committable"}
# In another tool's table these change what a row means, unless they have this value.
NEUTRAL = {
    "Units": (("1",), "Give each unit a row of its own, and remove the rows with none."),
    "active": (("1", "true"), "Remove the rows that are not active."),
    "sign": (("1",), "Remove the rows that are not generators."),
}
