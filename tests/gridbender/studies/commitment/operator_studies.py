"""Seeded studies of two islands, with the parts that operators add."""

import numpy as np
import pandas as pd

from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

PARTS = ("reserves", "network", "errors", "step", "units", "stores", "emissions")
# Bus 5 is a plant on a spur, 6 a town with a unit on another, and 7 and 8 are an island.
LOADS = {
    1: (40, 5),
    2: (90, 9),
    3: (110, 9),
    4: (60, 5),
    5: (0, 0),
    6: (30, 3),
    7: (20, 2),
    8: (30, 3),
}
ENDS = ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (2, 4), (2, 5), (4, 6), (7, 8), (8, 7))
DC_LINE = "mpc.dcline = [\n3 7 1 0 0 0 0 1 1 -35 30 -20 20 -20 20 0.5 0.04;\n];\n"
CONTINGENCIES = [
    {"name": "tower", "branch": 1},
    {"name": "tower", "branch": 5},
    {"name": "one line", "branch": 3},
    {"name": "plant", "branch": 7},
    {"name": "town", "branch": 8},
    {"name": "town", "branch": 2},
    {"name": "mixed", "branch": 4, "unit": "G2"},
    {"name": "mixed", "branch": 9},
    {"name": "pair", "unit": "G0"},
    {"name": "pair", "unit": "G6"},
]


def operator_study(folder, seed, parts=PARTS, periods=4, **settings):
    random = np.random.default_rng(seed)
    units = [_unit(random, k, bus) for k, bus in enumerate([1, 1, 3, 5, 5, 6, 7, 8])]
    lines = [
        line(
            *ends,
            rating,
            rating + 25,
            x=round(random.uniform(0.03, 0.06), 3),
            angle=random.choice([3, 30]),
        )
        for ends, rating in zip(ENDS, random.integers(70, 150, len(ENDS)), strict=True)
    ]
    lines[1][8], lines[2][9] = 1.02, 0.4
    store = {"name": "S", "technology": "battery", "bus": 2, "power_mw": 20, "energy_mwh": 50}
    store |= {"efficiency": 0.9, "min_level": 0.1, "max_level": 0.9, "initial_level": 0.5}
    tables = wind(random.uniform(5, 70, (periods, 2)).round(1), [5, 4], 80) | {"storage": [store]}
    tables["errors"] = pd.DataFrame(
        random.laplace(0, 3, (6, 3)).round(2), columns=["W5", "W4", "area_2_mw"]
    )
    given = {
        "security": {"load_shedding_cost": 400, "dc_lines": True},
        "uncertainty": {"model": "robust" if "errors" in parts else "none", "errors": "errors.csv"},
    }
    for part in parts:
        _ADDITIONS.get(part, lambda *_: None)(random, periods, units, tables, given)
    settings = {k: given.get(k, {}) | settings.get(k, {}) for k in given | settings}
    load_mw = random.uniform(260, 440, periods).round()
    write_study(folder, LOADS, lines, units, load_mw, extra=DC_LINE, tables=tables, **settings)
    text = (folder / "network.m").read_text()
    text = text.replace("3 1 110 9 0 0 1", "3 1 110 9 4 0 2").replace(
        "4 1 60 5 0 0 1", "4 1 60 5 0 0 2"
    )
    (folder / "network.m").write_text(
        text.replace("7 1 20 2 0 0 1", "7 3 20 2 0 0 3").replace("8 1 30 3 0 0 1", "8 1 30 3 0 0 3")
    )
    return folder


def _unit(random, number, bus):
    size, slope = int(random.integers(70, 130)), random.uniform(10, 45)
    running, startup = random.random() < 0.7, random.uniform(50, 400)
    return unit(
        f"G{number}",
        bus,
        size,
        slope,
        technology=("coal", "gas")[number % 2],
        p_min_mw=size // 6,
        ramp_up_mw=random.integers(30, 120),
        ramp_down_mw=random.integers(30, 120),
        min_up_h=random.integers(1, 4),
        min_down_h=random.integers(1, 3),
        initial_h=random.integers(1, 4) if running else -random.integers(2, 4),
        initial_mw=size // 4 if running else 0,
        no_load_cost=random.uniform(50, 300),
        startup_cost=startup,
        startup_2_after_h=3,
        startup_2_cost=2 * startup,
        shutdown_cost=random.uniform(0, 50),
        segment_1_end_mw=size // 2,
        segment_2_end_mw=size,
        segment_2_cost=slope + random.uniform(-2, 8),
    )


def _reserves(random, periods, units, tables, settings):
    products = [
        {"name": "spin", "direction": "up", "within_minutes": 10, "shortfall_cost": 90},
        {
            "name": "flex",
            "direction": "up",
            "within_minutes": 30,
            "units": "gas;S;wind",
            "shortfall_cost": 200,
        },
        {"name": "east", "direction": "down", "area": 2, "shortfall_cost": 30},
        {"name": "low", "direction": "down", "within_minutes": 15, "sustain_minutes": 90},
    ]
    tables["reserves"] = [each | {"requirement_mw": random.integers(15, 45)} for each in products]
    spin_mw = random.integers(0, 70, periods)
    tables["reserve_requirements"] = {"period": np.arange(periods) + 1, "spin": spin_mw}


def _network(random, periods, units, tables, settings):
    names = random.choice(sorted({row["name"] for row in CONTINGENCIES}), 4, replace=False)
    tables["contingencies"] = [row for row in CONTINGENCIES if row["name"] in names]
    limits = {"min_mw": -random.integers(20, 60), "max_mw": random.integers(30, 90)}
    limits |= {"overload_cost": 15} if random.random() < 0.5 else {}
    tables["interfaces"] = [
        {"name": "west", "branch": branch, "weight": weight} | limits
        for branch, weight in ((2, 1), (5, 0.5), (4, -1))
    ]
    settings["security"] |= {"line_outages": True, "unit_outages": True}


def _step(random, periods, units, tables, settings):
    settings["time"] = {"step_minutes": int(random.choice([15, 30]))}
    for each in units:
        each |= {"min_up_h": each["min_up_h"] / 2, "initial_h": each["initial_h"] / 2}


def _units(random, periods, units, tables, settings):
    for each in units[:4]:
        each["startup_limit_mw"] = each["p_min_mw"] + random.integers(0, 60)
        each["shutdown_limit_mw"] = each["p_min_mw"] + random.integers(0, 60)
    units[2] |= {"must_run": 1, "initial_h": 1, "initial_mw": 65, "ramp_down_mw": 12}
    units[4] |= {"initial_h": 2, "initial_mw": 70, "ramp_down_mw": 15, "p_min_mw": 5}
    load = {"p_min_mw": -40, "p_max_mw": 0, "segment_1_end_mw": -15, "segment_2_end_mw": 0}
    load |= {"segment_1_cost": 20, "segment_2_cost": 60, "initial_h": 1, "initial_mw": -14}
    load |= {"must_run": 1, "q_min_mvar": 0, "q_max_mvar": 0, "no_load_cost": 0}
    units.append(_unit(random, 8, 2) | load)
    units.append(units[-1] | {"name": "G9", "p_max_mw": -12, "must_run": 0, "no_load_cost": 300})
    changes = [
        {"name": "G0", "outage": 1},
        {"name": "G2", "outage": 1},
        {"name": "G4", "p_max_mw": 20},
        {"name": "G1", "on": 1, "period": periods},
        {"name": "G5", "on": 0, "period": periods},
        {"name": "G3", "segment_1_cost": 5, "no_load_cost": 20, "startup_cost": 10},
        {"name": "G6", "segment_2_cost": 3, "startup_cost": 900},
        {"name": "G8", "p_min_mw": -20, "segment_1_cost": 45},
    ]
    tables["unit_limits"] = [{"period": random.integers(1, periods + 1)} | row for row in changes]


def _stores(random, periods, units, tables, settings):
    battery = tables["storage"][0]
    battery |= {"charge_mw": 12, "self_discharge": 0.03, "final_level": 0.3, "discharge_cost": 2}
    pump = {"name": "P", "technology": "hydro", "bus": 6, "energy_mwh": 30, "efficiency": 0.8}
    pump |= {"charge_mw": 25, "discharge_mw": 18, "min_charge_mw": 15, "min_discharge_mw": 4}
    pump |= {"discharge_efficiency": 0.95, "charge_cost": 1, "min_level": 0.2, "max_level": 1}
    tables["storage"].append(pump | {"initial_level": 0.9})
    tables["inflow"] = {"period": np.arange(periods) + 1, "P": random.integers(0, 30, periods)}


def _emissions(random, periods, units, tables, settings):
    for each in units[:8]:
        each["emissions_t_per_mwh"] = round(1.3 - each["segment_1_cost"] / 45, 2)
        each |= {"no_load_emissions_t": 2, "startup_emissions_t": 3}
    hours = periods * settings.get("time", {}).get("step_minutes", 60) / 60
    settings["emissions"] = {"price": 4, "cap_t": float(hours * random.integers(190, 270))}


_ADDITIONS = {
    "reserves": _reserves,
    "network": _network,
    "step": _step,
    "units": _units,
    "stores": _stores,
    "emissions": _emissions,
}
