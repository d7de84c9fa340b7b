"""Small unit-commitment studies, written out as the files that a user would have."""

import numpy as np
import pandas as pd
import tomli_w

UNIT = {
    "technology": "gas",
    "p_min_mw": 0,
    "q_min_mvar": -500,
    "q_max_mvar": 500,
    "ramp_up_mw": 9000,
    "ramp_down_mw": 9000,
    "min_up_h": 1,
    "min_down_h": 1,
    "initial_h": -5,
    "initial_mw": 0,
    "must_run": 0,
    "no_load_cost": 100,
    "startup_cost": 0,
    "shutdown_cost": 0,
    "reserve_cost": 2,
    "contingency_reserve_cost": 1,
}
NO_CHECKS = {"line_outages": False, "unit_outages": False, "ac": False}


def unit(name, bus, p_max_mw, cost, **changes):
    limits = {"name": name, "bus": bus, "p_max_mw": p_max_mw}
    return limits | UNIT | {"segment_1_end_mw": p_max_mw, "segment_1_cost": cost} | changes


def line(start, end, rating=0, emergency=0, r=0.002, x=0.02, tap=0, shift=0, status=1, angle=360):
    return [start, end, r, x, 0, rating, 0, emergency, tap, shift, status, -angle, angle]


def network_text(loads, lines, extra=""):
    """`loads` maps each bus number to its MW and MVAr. The first bus is the reference."""
    buses = [
        [number, 1 if position else 3, mw, mvar, 0, 0, 1, 1, 0, 230, 1, 1.05, 0.95]
        for position, (number, (mw, mvar)) in enumerate(loads.items())
    ]
    generator = [[next(iter(loads)), 0, 0, 999, -999, 1, 100, 1, 9999, 0]]
    matrices = {"bus": buses, "gen": generator, "branch": lines}
    text = "function mpc = network\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in matrices.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(str, r)) + ";\n" for r in rows) + "];\n"
    return text + extra


def write_study(folder, loads, lines, units, load_mw, *, extra="", tables=None, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "network.m").write_text(network_text(loads, lines, extra))
    periods = np.arange(1, len(load_mw) + 1)
    files = {"units": units, "load": {"period": periods, "total_mw": load_mw}} | (tables or {})
    for name, rows in files.items():
        pd.DataFrame(rows).to_csv(folder / f"{name}.csv", index=False)
    data = {"network": "network.m"} | {name: f"{name}.csv" for name in files if name != "errors"}
    document = {"format": 1, "kind": "unit-commitment", "name": "small", "data": data}
    document |= {"security": NO_CHECKS, "solver": {"gap": 1e-6}}
    for name, table in settings.items():
        document[name] = document.get(name, {}) | table
    (folder / "study.toml").write_text(tomli_w.dumps(document))
    return folder


def wind(forecast_mw, buses, capacity_mw=400, curtailment_cost=15):
    names = [f"W{bus}" for bus in buses]
    sites = {"name": names, "bus": buses, "technology": "wind", "capacity_mw": capacity_mw}
    sites |= {"q_min_mvar": 0, "q_max_mvar": 0, "curtailment_cost": curtailment_cost}
    columns = dict(zip(names, np.reshape(forecast_mw, (-1, len(buses))).T, strict=True))
    periods = np.arange(1, len(columns[names[0]]) + 1)
    return {"renewables": sites, "forecast": {"period": periods} | columns}


def random_study(folder, seed, periods=5, **settings):
    """Five buses with odd numbers, a tap, a phase shifter, a spur and a branch out of service."""
    random = np.random.default_rng(seed)
    loads = {10: (100, 20), 7: (300, 50), 33: (350, 60), 4: (200, 40), 58: (50, 10)}
    lines = [
        line(*ends, rating, rating + 90, x=round(random.uniform(0.015, 0.04), 4), **special)
        for ends, rating, special in [
            ((10, 7), random.integers(220, 380), {}),
            ((7, 33), random.integers(200, 380), {"tap": 1.02}),
            ((33, 4), random.integers(200, 380), {"shift": 0.5}),
            ((4, 10), random.integers(220, 380), {}),
            ((10, 33), random.integers(220, 380), {}),
            ((7, 4), 100, {"status": 0}),
            ((4, 58), 400, {}),
        ]
    ]
    units = []
    for number, bus in enumerate([10, 10, 7, 33, 4, 58, 33]):
        size, slope = int(random.integers(300, 450)), 12 + 5 * number + random.uniform(0, 4)
        running, startup = number in (0, 2, 3), random.uniform(200, 900)
        units.append(
            unit(
                f"G{number}",
                bus,
                size,
                slope,
                p_min_mw=size // 5,
                ramp_up_mw=random.integers(60, 300),
                ramp_down_mw=random.integers(60, 300),
                min_up_h=random.integers(1, 5),
                min_down_h=random.integers(1, 4),
                initial_h=random.integers(1, 5) if running else -random.integers(3, 6),
                initial_mw=size // 2 if running else 0,
                no_load_cost=random.uniform(200, 900),
                startup_cost=startup,
                startup_2_after_h=5,
                startup_2_cost=2 * startup,
                shutdown_cost=random.uniform(0, 100),
                segment_1_end_mw=size // 2,
                segment_2_end_mw=size,
                segment_2_cost=slope + random.uniform(-3, 8),
            )
        )
    store = {"name": ["S"], "bus": 7, "power_mw": 40, "energy_mwh": 120, "efficiency": 0.9}
    store |= {"min_level": 0.1, "max_level": 0.9, "initial_level": 0.5}
    tables = wind(random.uniform(20, 260, (periods, 2)).round(1), [10, 4]) | {"storage": store}
    tables["errors"] = pd.DataFrame(random.laplace(0, 9, (12, 2)).round(2), columns=["W10", "W4"])
    load_mw = (1000 + 170 * np.sin(np.arange(periods) + random.uniform(0, 0.5))).round()
    defaults = {
        "security": {"line_outages": True, "unit_outages": True},
        "uncertainty": {"model": "wasserstein-cvar", "epsilon": 0.2, "radius": 1.0},
    }
    settings = {k: defaults.get(k, {}) | settings.get(k, {}) for k in defaults | settings}
    settings["uncertainty"]["errors"] = "errors.csv"
    return write_study(folder, loads, lines, units, load_mw, tables=tables, **settings)
