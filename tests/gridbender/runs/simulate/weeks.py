"""Small studies that span days, and a check of their tables apart from the product."""

import numpy as np
import pandas as pd
import pytest

from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

ONE_BUS = {1: (100, 0)}
SHEDDING = {"load_shedding_cost": 1000}


def dated(columns, start="2024-03-01"):
    frame = pd.DataFrame(columns).drop(columns="period", errors="ignore")
    frame.insert(0, "timestamp", pd.date_range(start, periods=len(frame), freq="h"))
    return frame


def one_bus(folder, units, load_mw, *, actual_mw=None, tables=None, **settings):
    tables = {"load": dated({"total_mw": load_mw})} | (tables or {})
    if actual_mw is not None:
        tables["actual_load"] = dated({"total_mw": actual_mw})
    settings["security"] = SHEDDING | settings.get("security", {})
    return write_study(folder, ONE_BUS, [], units, load_mw, tables=tables, **settings)


def windy(forecast_mw, actual_mw, bus=1):
    tables = wind(forecast_mw, [bus], capacity_mw=200, curtailment_cost=3)
    return tables | {"forecast": dated(tables["forecast"]), "actual": dated({f"W{bus}": actual_mw})}


def stiff_study(folder, seed, periods=24, **settings):
    """Ramps, minimum times, start-up categories and a store that all reach across short steps."""
    random = np.random.default_rng(seed)
    units = [unit("peaker", 3, 400, 90, no_load_cost=50, fast_start=1)]
    for number in range(4):
        size, running = int(random.integers(100, 180)), number < 2
        units.append(
            unit(
                f"{number:03}",
                number % 3 + 1,
                size,
                12 + 6 * number,
                p_min_mw=size // 4,
                ramp_up_mw=int(random.integers(15, 60)),
                ramp_down_mw=int(random.integers(25, 60)),
                min_up_h=int(random.integers(2, 8)),
                min_down_h=int(random.integers(2, 7)),
                initial_h=int(random.integers(1, 5)) * (1 if running else -1),
                initial_mw=size // 2 * running,
                no_load_cost=int(random.integers(200, 700)),
                startup_cost=50,
                startup_2_after_h=5,
                startup_2_cost=170,
                startup_3_after_h=9,
                startup_3_cost=420,
                shutdown_cost=13,
                fast_start=0,
            )
        )
    hours = np.arange(periods)
    load_mw = (300 + 130 * np.sin(hours / 2.1 + seed) + random.normal(0, 15, periods)).round()
    forecast_mw = random.uniform(0, 120, periods).round()
    actual_mw = np.clip(forecast_mw + random.normal(0, 25, periods), 0, 200).round()
    store = {"name": ["=S"], "bus": 2, "power_mw": 25, "energy_mwh": 150, "efficiency": 0.9}
    tables = windy(forecast_mw, actual_mw, bus=2) | {
        "storage": store | {"min_level": 0.1, "initial_level": 0.5},
        "load": dated({"total_mw": load_mw}),
        "actual_load": dated({"total_mw": (load_mw + random.normal(0, 10, periods)).round()}),
    }
    loads = {1: (100, 0), 2: (100, 0), 3: (100, 0)}
    lines = [line(1, 2, 110), line(2, 3, 110), line(3, 1, 110)]
    settings = {"security": SHEDDING, "solver": {"gap": 0.01}} | settings
    return write_study(folder, loads, lines, units, load_mw, tables=tables, **settings)


def walk_through(study, result):
    """Every limit that links periods, hour by hour from the study's own start. Returns the cost."""
    cost, planned = 0.0, result.day_ahead.groupby("name")
    for given in pd.read_csv(study / "units.csv", dtype={"name": str}).fillna(np.inf).itertuples():
        rows = result.units[result.units["name"] == given.name]
        assert rows["period"].tolist() == list(range(1, len(rows) + 1))
        hours, before_mw = given.initial_h, given.initial_mw
        for on, p_mw in zip(rows["on"], rows["p_mw"], strict=True):
            assert on * given.p_min_mw - 1e-4 <= p_mw <= on * given.p_max_mw + 1e-4
            if on and hours < 0:
                assert -hours >= given.min_down_h
                assert p_mw <= max(given.ramp_up_mw, given.p_min_mw) + 1e-4
                cold, warm = -hours >= given.startup_3_after_h, -hours >= given.startup_2_after_h
                cost += (
                    given.startup_3_cost
                    if cold
                    else given.startup_2_cost
                    if warm
                    else given.startup_cost
                )
            elif on:
                assert -given.ramp_down_mw - 1e-4 <= p_mw - before_mw <= given.ramp_up_mw + 1e-4
            elif hours > 0:
                assert hours >= given.min_up_h
                assert before_mw <= max(given.ramp_down_mw, given.p_min_mw) + 1e-4
                cost += given.shutdown_cost
            cost += on * given.no_load_cost + p_mw * given.segment_1_cost
            hours, before_mw = max(hours, 0) + 1 if on else min(hours, 0) - 1, p_mw
        bought = planned.get_group(given.name)[["reserve_up_mw", "reserve_down_mw"]]
        cost += given.reserve_cost * bought.to_numpy().sum()
    store, sites, buses = result.storage, result.renewables, result.buses
    level_mwh = 75 + np.cumsum(0.9 * store["charge_mw"] - store["discharge_mw"] / 0.9)
    assert store["energy_mwh"].tolist() == pytest.approx(level_mwh.tolist(), abs=1e-3)
    assert level_mwh.between(15 - 1e-3, 150 + 1e-3).all()
    supplied_mw = (store["discharge_mw"] - store["charge_mw"] + sites["p_mw"]).to_numpy()
    supplied_mw = supplied_mw + result.units.groupby("period")["p_mw"].sum().to_numpy()
    shed_mw = buses.groupby("period")["shed_mw"].sum().to_numpy()
    load_mw = pd.read_csv(study / "actual_load.csv")["total_mw"].to_numpy()
    assert supplied_mw + shed_mw == pytest.approx(load_mw, abs=1e-3)
    curtailed_mw = pd.read_csv(study / "actual.csv")["W2"] - sites["p_mw"]
    assert curtailed_mw.min() > -1e-4
    return cost + 3 * curtailed_mw.sum() + 1000 * shed_mw.sum()
