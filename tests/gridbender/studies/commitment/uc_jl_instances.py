"""Small UnitCommitment.jl instances, made up so that every kind of limit binds in some."""

import gzip
import json

import numpy as np

ENDS = ((0, 1), (1, 2), (2, 3), (3, 0), (0, 2), (3, 4))
BUSES = ("north", "east", "south", "west", "7")


def write(folder, instance, name="small.json"):
    data = json.dumps(instance).encode()
    (folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return folder / name


def thermal(bus, low_mw, high_mw, price, **keys):
    return {
        "Bus": bus,
        "Production cost curve (MW)": [low_mw, high_mw],
        "Production cost curve ($)": [price * low_mw, price * high_mw],
        "Initial status (h)": -5,
        "Initial power (MW)": 0,
    } | keys


def line(source, target, **keys):
    return {"Source bus": source, "Target bus": target, "Susceptance (S)": 10.0} | keys


def store(bus, **keys):
    rates = {f"Maximum {way} rate (MW)": 10 for way in ("charge", "discharge")}
    costs = {f"{way} cost ($/MW)": 1 for way in ("Charge", "Discharge")}
    return {"Bus": bus, "Maximum level (MWh)": 20} | rates | costs | keys


def with_more_parts(instance, seed):
    """Half-hour periods, stores, a price-sensitive load, fixed states and an interface."""
    random, periods = np.random.default_rng(seed), instance["Parameters"]["Time horizon (h)"]

    def amounts(low, high):
        return np.round(random.uniform(low, high, periods), 2).tolist()

    instance["Parameters"] |= {"Time horizon (h)": periods / 2, "Time step (min)": 30}
    instance["Generators"]["g0"]["Commitment status"] = [None] * (periods - 1) + [True]
    details = {
        "Allow simultaneous charging and discharging": (random.random(periods) < 0.5).tolist(),
        **{"Minimum level (MWh)": amounts(0, 3), "Maximum level (MWh)": amounts(8, 20)},
        **{"Charge efficiency": amounts(0.7, 1), "Discharge efficiency": amounts(0.7, 1)},
        **{"Minimum charge rate (MW)": amounts(0, 6), "Minimum discharge rate (MW)": 3},
        **{"Loss factor": 0.02, "Initial level (MWh)": 6, "Charge cost ($/MW)": amounts(-9, 3)},
        **{"Last period minimum level (MWh)": 4, "Last period maximum level (MWh)": 5},
    }
    load = {"Bus": "south", "Revenue ($/MW)": amounts(10, 60), "Demand (MW)": amounts(0, 30)}
    limits = {"Net flow upper limit (MW)": 15, "Net flow lower limit (MW)": -20}
    instance["Contingencies"]["two"] = {"Affected lines": ["l0", "l3"]}
    return instance | {
        "Storage units": {"plain": store("north"), "fussy": store("west", **details)},
        "Price-sensitive loads": {"mill": load},
        "Interfaces": {
            "cut": {"Branches": {"l1": 1, "l4": -0.5}, "Flow limit penalty ($/MW)": 30} | limits
        },
    }


def triangle():
    """Cheap power at `a` reaches the load at `c` by `ac`, and by `ab` and `bc`."""
    limits = {"Normal flow limit (MW)": 60, "Emergency flow limit (MW)": 70}
    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"a": {"Load (MW)": 0}, "b": {"Load (MW)": 0}, "c": {"Load (MW)": [100, 50]}},
        "Generators": {
            "cheap": thermal("a", 0, 200, 10),
            "dear": thermal("c", 0, 200, 30, **{"Reserve eligibility": ["spin"]}),
        },
        "Transmission lines": {
            "ab": line("a", "b"),
            "bc": line("b", "c"),
            "ac": line("a", "c", **limits),
        },
        "Contingencies": {"c1": {"Affected lines": ["ab"]}},
        "Reserves": {"spin": {"Type": "spinning", "Amount (MW)": 20}},
    }


def random_instance(seed, periods=6):
    random = np.random.default_rng(seed)

    def amounts(low, high, count=None):
        return np.round(random.uniform(low, high, count), 1).tolist()

    generators = {f"g{k}": _random_unit(random) for k in range(5)}
    generators["sun"] = {
        "Bus": "east",
        "Type": "Profiled",
        "Maximum power (MW)": amounts(2, 30, periods),
        "Minimum power (MW)": 1,
        "Cost ($/MW)": amounts(0, 40, periods),
    }
    generators["river"] = thermal("west", 0, 0, 0) | {
        "Production cost curve (MW)": [amounts(0, 3, periods), amounts(3, 12, periods)]
    }
    lines = {}
    for k, (source, target) in enumerate(ENDS):
        lines[f"l{k}"] = line(BUSES[source], BUSES[target], **{"Susceptance (S)": amounts(5, 30)})
        for key, low, high in (("Normal", 25, 70), ("Emergency", 35, 80)):
            if random.random() < 0.7:
                lines[f"l{k}"][f"{key} flow limit (MW)"] = amounts(low, high)
        lines[f"l{k}"]["Flow limit penalty ($/MW)"] = amounts(20, 400) if k % 2 else None
    return {
        "Parameters": {
            "Version": "0.4",
            "Time horizon (h)": periods,
            "Power balance penalty ($/MW)": amounts(100, 600, periods),
        },
        "Buses": {
            name: {"Load (MW)": np.round(share * np.array(amounts(20, 240, periods)), 1).tolist()}
            for name, share in zip(BUSES, random.dirichlet(np.ones(5)), strict=True)
        },
        "Generators": generators,
        "Transmission lines": lines,
        "Contingencies": {
            f"c{k}": {"Affected lines": [f"l{k}"]} for k in random.choice(5, 2, replace=False)
        },
        "Reserves": {
            "spin": {
                "Type": "spinning",
                "Amount (MW)": amounts(0, 25, periods),
                "Shortfall penalty ($/MW)": amounts(5, 80) if seed % 2 else -1,
            }
        },
    }


def _random_unit(random):
    low_mw = float(random.integers(0, 25))
    output_mw = low_mw + np.cumsum([0, *random.integers(8, 30, 3)])
    slopes = np.sort(random.uniform(10, 50, 3))
    cost = random.uniform(50, 500) + np.cumsum([0, *(slopes * np.diff(output_mw))])
    down_h, on = int(random.integers(1, 4)), random.random() < 0.5
    return {
        "Bus": str(random.choice(BUSES)),
        "Type": "Thermal",
        "Production cost curve (MW)": output_mw.tolist(),
        "Production cost curve ($)": cost.tolist(),
        "Startup delays (h)": [down_h, down_h + 1, down_h + 3],
        "Startup costs ($)": np.sort(random.uniform(0, 400, 3)).tolist(),
        "Shutdown cost ($)": random.uniform(0, 50),
        "Minimum uptime (h)": int(random.integers(1, 4)),
        "Minimum downtime (h)": down_h,
        "Ramp up limit (MW)": random.uniform(8, 50),
        "Ramp down limit (MW)": random.uniform(8, 50),
        "Startup limit (MW)": low_mw + random.uniform(0, 50),
        "Shutdown limit (MW)": max(0, low_mw + random.uniform(-8, 50)),
        "Initial status (h)": int(random.integers(1, 5)) * (1 if on else -1),
        "Initial power (MW)": low_mw + random.uniform(0, 20) if on else 0,
        "Must run?": bool(on and random.random() < 0.1),
        "Reserve eligibility": ["spin"] if random.random() < 0.75 else [],
    }
