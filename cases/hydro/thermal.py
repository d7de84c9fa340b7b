"""The thermal units of a hydro dispatch: from a units table, or from the network's generators."""

from __future__ import annotations

from typing import Any

import numpy as np

from cases.equipment.buses import bus_column
from cases.equipment.network_units import reactive_ranges, units_of_network
from cases.equipment.renewables import warn_of_kilowatts
from cases.equipment.unit_costs import read_segments
from cases.errors import InputError, listing
from cases.hydro.case import Thermal
from cases.hydro.settings import HIGHEST_PRICE, CostSettings
from cases.network import Bools, Floats, Network
from cases.study.file import StudyFile
from cases.tables import Table

_NOT_CONVEX = "the cost per MWh falls as output rises, and a dispatch needs a convex fuel cost."


def machine_columns(
    table: Table, network: Network | None, p_max_mw: Floats, reserve_cost: float
) -> dict[str, Any]:
    """The fields of `Machines` that the units and hydro tables give alike."""
    bus = bus_column(table, network)
    q_min_mvar, q_max_mvar = reactive_ranges(table, network, bus, p_max_mw)
    warn_of_kilowatts(table, "the largest output", p_max_mw, network)
    return {
        "bus": bus,
        "p_max_mw": p_max_mw,
        "q_min_mvar": q_min_mvar,
        "q_max_mvar": q_max_mvar,
        "ramp_up_mw": table.numbers("ramp_up_mw", np.inf, minimum=0),
        "ramp_down_mw": table.numbers("ramp_down_mw", np.inf, minimum=0),
        "reserve_cost": table.numbers("reserve_cost", reserve_cost, 0, HIGHEST_PRICE),
    }


def read_thermal(study: StudyFile, network: Network | None, costs: CostSettings) -> Thermal:
    table = study.table("data.units", expected=("name", "bus", "p_min_mw", "p_max_mw"))
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each thermal unit.")
    name = table.names()
    p_min_mw, p_max_mw = table.numbers("p_min_mw", 0, 0), table.numbers("p_max_mw", minimum=0)
    table.refuse(p_min_mw > p_max_mw, "p_min_mw is above p_max_mw. Correct one of them.")
    no_load_cost = table.numbers("no_load_cost", 0)
    units = Thermal(
        name=name,
        p_min_mw=p_min_mw,
        **machine_columns(table, network, p_max_mw, costs.thermal_reserve_per_mw),
        **_fuel(p_min_mw, p_max_mw, no_load_cost, *read_segments(table, p_max_mw)),
        regulation_cost=table.numbers(
            "regulation_cost", costs.regulation_per_mwh, 0, HIGHEST_PRICE
        ),
    )
    table.refuse(_not_convex(units), f"{_NOT_CONVEX} Merge those segments at their mean cost.")
    table.finish()
    return units


def thermal_of_network(network: Network, peak_load_mw: float, costs: CostSettings) -> Thermal:
    given, _ = units_of_network(network, peak_load_mw, costs.fuel_segments)
    p_min_mw, p_max_mw = given.p_min_mw[0], given.p_max_mw[0]
    units = Thermal(
        name=given.name,
        bus=given.bus,
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        q_min_mvar=given.q_min_mvar,
        q_max_mvar=given.q_max_mvar,
        ramp_up_mw=given.ramp_up_mw,
        ramp_down_mw=given.ramp_down_mw,
        reserve_cost=np.full(len(given), costs.thermal_reserve_per_mw),
        **_fuel(p_min_mw, p_max_mw, given.no_load_cost, given.segment_end_mw, given.segment_cost),
        regulation_cost=np.full(len(given), costs.regulation_per_mwh),
    )
    if (bent := _not_convex(units)).any():
        raise InputError(
            f"The network {network.name}, mpc.gencost row {listing(network.generators.row[bent])}: "
            f"{_NOT_CONVEX} Correct it, or name a units table under [data]."
        )
    return units


def _fuel(
    p_min_mw: Floats, p_max_mw: Floats, no_load_cost: Floats, end_mw: Floats, cost: Floats
) -> dict[str, Any]:
    """Segments that run from 0 MW, cut down to the unit's range."""
    below_mw = np.diff(np.minimum(end_mw, p_min_mw[:, None]), axis=1, prepend=0.0)
    inside_mw = np.clip(end_mw, p_min_mw[:, None], p_max_mw[:, None])
    return {
        "minimum_cost": no_load_cost + (below_mw * cost).sum(axis=1),
        "segment_mw": np.diff(inside_mw, axis=1, prepend=p_min_mw[:, None]),
        "segment_cost": cost,
    }


def _not_convex(units: Thermal) -> Bools:
    used = units.segment_mw > 0
    dearest = np.maximum.accumulate(np.where(used, units.segment_cost, -np.inf), axis=1)
    return np.any(used & (units.segment_cost < dearest - 1e-7 * np.abs(dearest)), axis=1)
