"""A seeded, synthetic unit-commitment study on any network, for runs at scale."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from cases.equipment.network_units import units_of_network
from cases.errors import InputError
from cases.files import is_new_or_empty, write_atomically
from cases.network import Floats, Generators, Ints, Network
from cases.networks import NetworkSource, as_network, write_network
from cases.networks.ties import fit_for_dc_flows
from cases.tables import write_table
from cases.tables.periods import MOST_PERIODS
from gridbender.studies.commitment.synthetic_limits import RISK, Reference, with_room_for

_TABLES = ("units", "load", "renewables", "forecast", "storage")
_RENEWABLE_SHARE_OF_PEAK = 0.2
_STORAGE_SHARE_OF_PEAK = 0.015
_MOST_CAPACITY_PER_LOAD = 1.7
_LARGEST_UNIT_SHARE = 0.15
_HIGHEST_REFERENCE_LOADING = 0.88


def write_synthetic_study(
    network: NetworkSource, folder: str | Path, seed: int = 0, periods: int = 24
) -> Path:
    """Write the study into a new or empty folder, and return its `study.toml`.

    The network's limits are widened where needed so that one reference plan, with every unit
    running, passes every check. The cheapest plan is another, so some limits still bind.
    """
    network = fit_for_dc_flows(as_network(network))
    folder = Path(folder)
    _check(network, folder, seed, periods)
    random = np.random.default_rng(seed)
    plants, slope = _plants(network, random)
    # The load table is of the net load, so fixed generation stays inside each bus's load.
    buses = replace(network.buses, fixed_mw=0.0, fixed_mvar=0.0)
    network = replace(network, buses=buses, generators=plants, dc_lines=())
    firm_mw = plants.p_max_mw.sum() - plants.p_max_mw.max()
    peak_mw = min(network.buses.load_mw.sum(), 0.85 * firm_mw)
    load_mw = (peak_mw * _load_shape(periods, random)).round(6)
    sites, site_bus, forecast_mw = _renewables(network, peak_mw, periods, random)
    net_load_mw = load_mw - forecast_mw.sum(axis=1)

    p_min_mw = random.uniform(0.2, 0.4, len(plants)) * plants.p_max_mw
    p_min_mw = (p_min_mw * min(1, 0.7 * net_load_mw.min() / p_min_mw.sum())).round(6)
    network = replace(network, generators=replace(plants, p_min_mw=p_min_mw))
    dispatch_mw = _dispatch(network.generators, net_load_mw)
    network, dispatch_mw, changes = with_room_for(
        network, Reference(load_mw, dispatch_mw, site_bus, forecast_mw)
    )

    period = {"period": np.arange(1, periods + 1)}
    frames = (
        _units(network, slope, dispatch_mw, random),
        pd.DataFrame(period | {"total_mw": load_mw}),
        sites,
        pd.DataFrame(period | dict(zip(sites["name"], forecast_mw.T, strict=True))),
        _storage(network, peak_mw, random),
    )
    for name, frame in zip(_TABLES, frames, strict=True):
        write_table(frame.round(6), folder / f"{name}.csv")
    write_network(network, folder / "network.m", f"Synthetic, from {network.name}.\n{changes}")
    write_atomically(folder / "study.toml", _study_text(network.name, seed, changes))
    return folder / "study.toml"


def _check(network: Network, folder: Path, seed: int, periods: int) -> None:
    rules = {
        f"{folder} is in use. Choose a new or empty folder.": is_new_or_empty(folder),
        f"The periods must number from 1 to {MOST_PERIODS:,}.": 1 <= periods <= MOST_PERIODS,
        "The seed must not be negative.": seed >= 0,
        f"{network.name} has several islands, and unit commitment needs one.": (
            len(network.references) == 1
        ),
        f"{network.name} needs some load, and a generator with a positive PMAX.": (
            network.buses.load_mw.sum() > 0 and (network.generators.p_max_mw > 0).any()
        ),
    }
    if broken := [problem for problem, holds in rules.items() if not holds]:
        raise InputError(*broken)


def _plants(network: Network, random: np.random.Generator) -> tuple[Generators, Floats]:
    """The network's generators, none so large that its loss cannot be covered, and their costs."""
    given, load_mw = network.generators, network.buses.load_mw.sum()
    slope = random.uniform(15, 45, len(given))
    if given.costs:
        slope = units_of_network(network, load_mw)[0].segment_cost.mean(axis=1)
    p_max_mw = np.clip(given.p_max_mw, 0, _MOST_CAPACITY_PER_LOAD * load_mw)
    p_max_mw *= min(1, _MOST_CAPACITY_PER_LOAD * load_mw / p_max_mw.sum())
    pieces = np.ceil(p_max_mw / (_LARGEST_UNIT_SHARE * p_max_mw.sum())).astype(int)
    pieces = np.maximum(pieces, given.q_max_mvar > given.q_min_mvar)
    owner = np.repeat(np.arange(len(given)), pieces)

    def shared(total: Floats) -> Floats:
        return (np.clip(total, -2 * load_mw, 2 * load_mw)[owner] / pieces[owner]).round(6)

    plants = Generators(
        row=np.arange(1, len(owner) + 1),
        bus=given.bus[owner],
        p_mw=shared(np.clip(given.p_mw, 0, p_max_mw)),
        q_mvar=shared(given.q_mvar),
        p_min_mw=np.zeros(len(owner)),
        p_max_mw=shared(p_max_mw),
        q_min_mvar=shared(given.q_min_mvar),
        q_max_mvar=shared(given.q_max_mvar),
        vm_setpoint_pu=given.vm_setpoint_pu[owner],
        ramp_30_mw=np.zeros(len(owner)),
    )
    return plants, np.maximum(slope[owner], 5) * random.uniform(0.9, 1.1, len(owner))


def _load_shape(periods: int, random: np.random.Generator) -> Floats:
    hour = np.arange(periods) % 24
    shape = np.interp(
        hour, [0, 4, 8, 11, 15, 18, 21, 24], [0.7, 0.64, 0.86, 0.94, 0.9, 1, 0.88, 0.7]
    )
    return shape * random.uniform(0.98, 1, periods)


def _strong_buses(network: Network, count: int, random: np.random.Generator) -> Ints:
    """Buses drawn by how firmly they are tied in, so that a site does not land on a weak spur."""
    lines, buses = network.branches, len(network.buses)
    admittance = 1 / np.hypot(lines.resistance_pu, lines.reactance_pu)
    strength = sum(np.bincount(end, admittance, buses) for end in (lines.from_bus, lines.to_bus))
    strongest = np.argsort(-strength - network.buses.base_kv * 1e6, kind="stable")
    pool = strongest[: max(count, buses // 3)]
    return np.sort(random.choice(pool, min(count, buses), replace=False))


def _renewables(
    network: Network, peak_mw: float, periods: int, random: np.random.Generator
) -> tuple[pd.DataFrame, Ints, Floats]:
    bus = _strong_buses(network, max(2, round(np.sqrt(len(network.buses)))), random)
    is_pv = np.arange(len(bus)) % 3 == 1
    size = random.uniform(0.5, 1.5, len(bus))
    capacity_mw = (_RENEWABLE_SHARE_OF_PEAK * peak_mw * size / size.sum()).round(6)
    hour = np.arange(periods)[:, None]
    sun = np.maximum(np.sin(np.pi * (hour % 24 - 6) / 12), 0) * random.uniform(0.6, 0.9, len(bus))
    phase, cycle_h = random.uniform(0, 2, len(bus)), random.uniform(18, 40, len(bus))
    wind = 0.42 + 0.2 * np.cos(2 * np.pi * hour / cycle_h + phase)
    wind += random.uniform(-0.05, 0.05, wind.shape)
    numbers = network.buses.number[bus]
    sites = {
        "name": [f"{'PV' if pv else 'W'}{at}" for pv, at in zip(is_pv, numbers, strict=True)],
        "bus": numbers,
        "technology": np.where(is_pv, "pv", "wind"),
        "capacity_mw": capacity_mw,
        "q_min_mvar": 0.0,
        "q_max_mvar": 0.0,
        "curtailment_cost": 0.0,
    }
    return pd.DataFrame(sites), bus, (np.where(is_pv, sun, wind) * capacity_mw).round(6)


def _dispatch(plants: Generators, net_load_mw: Floats) -> Floats:
    """Periods × units, near the file's own pattern, with room for reserves both ways."""
    pattern_mw = 0.7 * plants.p_mw + 0.3 * plants.p_max_mw
    low_mw, high_mw = 1.15 * plants.p_min_mw, _HIGHEST_REFERENCE_LOADING * plants.p_max_mw
    scales = np.linspace(0, 3, 601)
    totals_mw = [np.clip(scale * pattern_mw, low_mw, high_mw).sum() for scale in scales]
    scale = np.interp(net_load_mw, totals_mw, scales)
    return np.clip(scale[:, None] * pattern_mw, low_mw, high_mw)


def _units(
    network: Network, slope: Floats, dispatch_mw: Floats, random: np.random.Generator
) -> pd.DataFrame:
    plants = network.generators
    p_min_mw, p_max_mw, count = plants.p_min_mw, plants.p_max_mw, len(plants)
    # Large units are slow: 0 for the smallest third, 2 for the largest.
    size = np.searchsorted(np.quantile(p_max_mw[p_max_mw > 0], [1 / 3, 2 / 3]), p_max_mw)
    steepest_mw = np.abs(np.diff(dispatch_mw, axis=0)).max(axis=0, initial=0)
    ramp_mw = np.maximum(np.array([1, 0.6, 0.4])[size] * p_max_mw, 1.1 * steepest_mw)
    min_up_h = np.array([1, 3, 6])[size] + random.integers(0, 3, count)
    startup_cost = np.array([15, 30, 50])[size] * p_max_mw * random.uniform(0.8, 1.2, count)
    units = {
        "name": [f"G{row}" for row in plants.row],
        "bus": network.buses.number[plants.bus],
        "technology": np.where(p_max_mw > 0, np.array(["peak", "mid", "base"])[size], "condenser"),
        "p_min_mw": p_min_mw,
        "p_max_mw": p_max_mw,
        "q_min_mvar": plants.q_min_mvar,
        "q_max_mvar": plants.q_max_mvar,
        "ramp_up_mw": ramp_mw,
        "ramp_down_mw": ramp_mw,
        "min_up_h": min_up_h,
        "min_down_h": np.maximum(min_up_h - 1, 1),
        "initial_h": 24,
        "initial_mw": dispatch_mw[0],
        "must_run": (p_max_mw == 0).astype(int),
        "no_load_cost": slope * p_max_mw * random.uniform(0.05, 0.15, count),
        "startup_cost": startup_cost,
        "startup_2_after_h": min_up_h + 4,
        "startup_2_cost": 1.5 * startup_cost,
        "reserve_cost": 0.2 * slope,
        "contingency_reserve_cost": 0.1 * slope,
    }
    for k, factor in enumerate((0.95, 1.0, 1.1), start=1):
        units[f"segment_{k}_end_mw"] = p_min_mw + (p_max_mw - p_min_mw) * k / 3
        units[f"segment_{k}_cost"] = factor * slope
    return pd.DataFrame(units)


def _storage(network: Network, peak_mw: float, random: np.random.Generator) -> pd.DataFrame:
    numbers = network.buses.number[_strong_buses(network, 3, random)]
    power_mw = _STORAGE_SHARE_OF_PEAK * peak_mw / len(numbers)
    stores = {"name": [f"ES{number}" for number in numbers], "bus": numbers}
    sizes = {"power_mw": power_mw, "energy_mwh": 4 * power_mw, "efficiency": 0.92}
    return pd.DataFrame(stores | sizes | {"min_level": 0.1, "max_level": 0.9, "initial_level": 0.5})


def _study_text(network_name: str, seed: int, changes: str) -> str:
    about = (
        f"Synthetic unit commitment on {network_name!r}, from seed {seed}\n"
        "Units, loads, renewables and stores are made up, and describe no real system.\n"
        f"{changes}"
    )
    document = {
        "format": 1,
        "kind": "unit-commitment",
        "name": f"synthetic-{network_name}-{seed}",
        "data": {"network": "network.m"} | {name: f"{name}.csv" for name in _TABLES},
        "uncertainty": RISK,
        "security": {"line_outages": True, "unit_outages": True, "ac": True},
        "solver": {"gap": 0.01},
    }
    return "".join(f"# {line}\n" for line in about.splitlines()) + tomli_w.dumps(document)
