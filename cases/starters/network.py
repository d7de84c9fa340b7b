"""A first study from a network file: its generators as a units table, and a day of load."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cases.equipment.load_shares import without_fixed_generation
from cases.equipment.network_units import CURVE_SEGMENTS, units_of_network
from cases.equipment.records import Units
from cases.errors import InputError
from cases.files import is_packaged, packaged_file
from cases.network import CostCurve, Network
from cases.networks import read_network
from cases.starters.draft import Draft, quoted

# A made-up weekday, as shares of the peak.
DAY_SHAPE = (
    *(0.76, 0.73, 0.71, 0.70, 0.71, 0.74, 0.81, 0.89, 0.94, 0.96, 0.97, 0.97),
    *(0.96, 0.95, 0.94, 0.95, 0.97, 1.00, 1.00, 0.98, 0.95, 0.90, 0.84, 0.79),
)
# Per MWh, from the largest unit to the smallest, where the file has no costs.
ASSUMED_COSTS = (20.0, 60.0)

_BODY = """\
[data]
network = {network}
units = "units.csv"
load = "load.csv"
dc_lines = {dc_lines}

# Few network files survive every outage at their own load. Turn these two on once you have a plan.
[security]
line_outages = false
unit_outages = false
ac = true

[solver]
gap = 0.01
"""


def network_draft(source: str) -> Draft:
    network = read_network(source)
    path = packaged_file(source) if is_packaged(source) else Path(source)
    peak_mw = float(without_fixed_generation(network.buses).load_mw.sum())
    if not len(network.generators):
        raise InputError(f"{path.name}: there is no generator in service. Add one, for a unit.")
    if peak_mw <= 0:
        raise InputError(
            f"{path.name}: its loads add up to {peak_mw:g} MW, so there is nothing to plan for. "
            "Give its buses their loads."
        )
    notes = [
        f"Assumed: load.csv is a made-up day that peaks at the network file's {peak_mw:,.6g} MW.",
        "Assumed in units.csv, whose last column lists this for each unit: minimum times of 1 "
        "hour, free reserves, no ramp limit where the file has none, and every unit running "
        f"before period 1. Curved costs are cut into {CURVE_SEGMENTS} equal segments.",
    ]
    has_costs = bool(network.generators.costs)
    if not has_costs:
        notes.append(
            "Assumed: the file has no costs, so they run from {:g} per MWh for the largest unit to "
            "{:g} for the smallest. Replace them before you trust a plan.".format(*ASSUMED_COSTS)
        )
    # So wide a gap adds no segments, and leaves a table that is short enough to edit.
    units, warnings = units_of_network(network if has_costs else _priced(network), peak_mw, gap=1e9)
    load_mw = np.round(peak_mw * np.array(DAY_SHAPE), 9)
    file = f"network{path.suffix}" if path.name in ("units.csv", "load.csv") else path.name
    return Draft(
        path.stem,
        _BODY.format(network=quoted(file), dc_lines=str(bool(network.dc_lines)).lower()),
        {
            file: path.read_bytes(),
            "units.csv": _units_table(network, units, has_costs),
            "load.csv": pd.DataFrame({"period": np.arange(1, 25), "total_mw": load_mw}),
        },
        [*notes, *warnings[1:]],
    )


def _priced(network: Network) -> Network:
    generators = network.generators
    rank = np.unique(-generators.p_max_mw, return_inverse=True)[1]
    prices = np.linspace(*ASSUMED_COSTS, rank.max() + 1)[rank].round(2)
    costs = tuple(CostCurve(polynomial=(0.0, price)) for price in prices.tolist())
    return replace(network, generators=replace(generators, costs=costs))


def _units_table(network: Network, units: Units, has_costs: bool) -> pd.DataFrame:
    columns = {
        "name": units.name,
        "bus": network.buses.number[units.bus],
        "technology": units.technology,
        "p_min_mw": units.p_min_mw[0],
        "p_max_mw": units.p_max_mw[0],
        "q_min_mvar": units.q_min_mvar,
        "q_max_mvar": units.q_max_mvar,
        "ramp_up_mw": units.ramp_up_mw,
        "ramp_down_mw": units.ramp_down_mw,
        "min_up_h": 1,
        "min_down_h": 1,
        "initial_h": 1,
        "initial_mw": units.initial_mw,
        "must_run": units.must_run.astype(int),
        "no_load_cost": units.no_load_cost,
        "startup_cost": units.startup_cost[:, 0],
        "shutdown_cost": units.shutdown_cost,
        "reserve_cost": 0,
        "contingency_reserve_cost": 0,
    }
    repeated = np.diff(units.segment_end_mw, axis=1, prepend=-np.inf) == 0
    for k in np.flatnonzero(~repeated.all(axis=0)):
        for suffix, values in (("end_mw", units.segment_end_mw), ("cost", units.segment_cost)):
            columns[f"segment_{k + 1}_{suffix}"] = np.where(repeated[:, k], np.nan, values[:, k])
    usual = "minimum times; initial state; reserve costs" + ("" if has_costs else "; all costs")
    columns["assumed"] = [usual + "; ramps" * bool(np.isinf(mw)) for mw in units.ramp_up_mw]
    return pd.DataFrame(columns).replace(np.inf, np.nan).round(9)
