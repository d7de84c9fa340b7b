"""Small feeders, weather and studies for the tests."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import tomli_w

import gridbender
from gridbender.studies import read_study

# Three hours of sun keep the cases small.
SUN = {10: 0.6, 11: 1.0, 12: 0.9}
ECONOMICS = {
    "cost_per_site": 2000,
    "cost_per_kw": 10,
    "discount_rate": 0.07,
    "lifetime_years": 20,
    "loss_cost_per_kwh": 0.68,
}


@dataclass
class SmallFeeder:
    """`lines` are (from, to, r, x), on 1 MVA. `loads` give MW and MVAr by bus."""

    lines: list
    loads: dict
    sources: tuple = (1,)
    ratings: dict = field(default_factory=dict)
    taps: dict = field(default_factory=dict)
    capacitors: dict = field(default_factory=dict)
    open_ties: tuple = ()

    def text(self):
        numbers = sorted({bus for line in self.lines for bus in line[:2]})
        buses = [
            f"{bus} {3 if bus in self.sources else 1} {p} {q} 0 {self.capacitors.get(bus, 0)} "
            "1 1 0 10 1 1.1 0.9;"
            for bus in numbers
            for p, q in [self.loads.get(bus, (0, 0))]
        ]
        units = [f"{bus} 0 0 99 -99 1 1 1 99 -99;" for bus in self.sources]
        lines = [
            f"{a} {b} {r} {x} 0 {self.ratings.get((a, b), 0)} 0 0 {self.taps.get((a, b), 0)} 0 "
            f"{status} -360 360;"
            for status, group in ((1, self.lines), (0, self.open_ties))
            for a, b, r, x in group
        ]
        parts = {"bus": buses, "gen": units, "branch": lines}
        matrices = [f"mpc.{name} = [\n" + "\n".join(rows) + "\n];" for name, rows in parts.items()]
        return "\n".join(
            ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 1;", *matrices]
        )


def fork(**changes):
    """A trunk to bus 2, with a long weak lateral to bus 4 and a loaded one to bus 6."""
    lines = [
        (1, 2, 0.01, 0.01),
        (2, 3, 0.04, 0.03),
        (3, 4, 0.08, 0.05),
        (2, 5, 0.01, 0.01),
        (5, 6, 0.015, 0.01),
    ]
    loads = {3: (0.05, 0.02), 4: (0.25, 0.1), 5: (0.3, 0.1), 6: (0.9, 0.3)}
    return SmallFeeder(**{"lines": lines, "loads": loads} | changes)


def random_feeder(seed, buses=6):
    rng = np.random.default_rng(seed)
    lines = [
        (int(rng.integers(max(1, bus - 2), bus)), bus, *rng.uniform(0.005, 0.03, 2).round(4))
        for bus in range(2, buses + 1)
    ]
    loads = {
        bus: (round(rng.uniform(0.05, 0.35), 3), round(rng.uniform(-0.05, 0.15), 3))
        for bus in range(2, buses + 1)
    }
    return SmallFeeder(lines, loads)


def sunny_days(days=40):
    times = pd.date_range("2023-01-01", periods=24 * days, freq="h")
    shape = np.array([SUN.get(hour, 0.0) for hour in range(24)])
    output = np.outer(np.linspace(0.1, 0.95, days), shape).ravel()
    return pd.DataFrame({"timestamp": times, "output_pu": output.round(4)})


def day_of_load(day=1.0, night=0.3):
    factor = [day if hour in SUN else night for hour in range(24)]
    return pd.DataFrame({"period": range(1, 25), "load_factor": factor})


def write_study(folder, feeder, **tables):
    """`feeder` is a `SmallFeeder` or a network's name. `tables` add to the study's own."""
    folder.mkdir(exist_ok=True)
    if isinstance(feeder, SmallFeeder):
        (folder / "feeder.m").write_text(feeder.text())
        feeder = "feeder.m"
    sunny_days().to_csv(folder / "sun.csv", index=False)
    day_of_load().to_csv(folder / "load.csv", index=False)
    document = {
        "data": {"network": feeder, "weather": "sun.csv", "load": "load.csv"},
        "pv": {"total_kw": 1200, "inverter_kw": 300, "max_sites": 2},
        "economics": ECONOMICS,
        "uncertainty": {"model": "kl", "radius": 1},
        "solver": {"gap": 1e-6},
    }
    for name, keys in tables.items():
        merged = document.get(name, {}) | keys
        document[name] = {key: value for key, value in merged.items() if value is not None}
    text = tomli_w.dumps({"format": 1, "kind": "pv-siting", **document})
    (folder / "study.toml").write_text(text)
    return folder


def solved(folder, feeder, **tables):
    study = write_study(folder, feeder, **tables)
    return read_study(study), gridbender.solve(study, workers=0)


def placement(result):
    return dict(zip(result.sites.bus.tolist(), result.sites.inverters.tolist(), strict=True))
