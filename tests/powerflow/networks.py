"""Seeded networks with every kind of branch, and the same networks as PYPOWER cases."""

import numpy as np
from pypower.api import ppoption

from cases.network import Branches, Buses, CostCurve, Generators, Network

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def random_network(seed, size=12, islands=1, loops=None):
    """Trees with added loops, taps, shifters and shunts; a generator at every third bus."""
    rng = np.random.default_rng(seed)
    count = size * islands
    pairs = []
    for first in range(0, count, size):
        pairs += [(first + rng.integers(k), first + k) for k in range(1, size)]
        for _ in range(size // 2 if loops is None else loops):
            pairs.append(first + rng.choice(size, 2, replace=False))
    ends = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    lines = len(ends)
    hosts = np.flatnonzero(np.arange(count) % size % 3 == 0)
    references = np.arange(0, count, size) + (3 if size > 3 else 0)
    kind = np.ones(count, dtype=np.int64)
    kind[hosts], kind[references] = 2, 3

    def some(low, high, length, share, otherwise=0.0):
        return np.where(rng.random(length) < share, rng.uniform(low, high, length), otherwise)

    buses = Buses(
        number=np.arange(count) + 1,
        kind=kind,
        load_mw=rng.uniform(5, 25, count),
        load_mvar=rng.uniform(0, 8, count),
        shunt_mw=some(0, 2, count, 0.3),
        shunt_mvar=some(-5, 5, count, 0.3),
        area=np.ones(count, dtype=np.int64),
        vm_pu=np.ones(count),
        va_deg=np.zeros(count),
        base_kv=np.full(count, 138.0),
        vm_max_pu=np.full(count, 1.06),
        vm_min_pu=np.full(count, 0.94),
    )
    branches = Branches(
        row=np.arange(lines) + 1,
        from_bus=ends[:, 0],
        to_bus=ends[:, 1],
        resistance_pu=rng.uniform(0.005, 0.02, lines),
        reactance_pu=rng.uniform(0.04, 0.1, lines),
        charging_pu=rng.uniform(0, 0.04, lines),
        rating_mva=np.full(lines, np.inf),
        emergency_rating_mva=np.full(lines, np.inf),
        tap=some(0.98, 1.02, lines, 0.3, 1.0),
        shift_deg=some(-2, 2, lines, 0.3),
        angle_min_deg=np.full(lines, -np.inf),
        angle_max_deg=np.full(lines, np.inf),
    )
    units = len(hosts)
    generators = Generators(
        row=np.arange(units) + 1,
        bus=hosts,
        p_mw=rng.uniform(40, 50, units),
        q_mvar=np.zeros(units),
        p_min_mw=np.full(units, 2.0),
        p_max_mw=np.full(units, 150.0),
        q_min_mvar=np.full(units, -80.0),
        q_max_mvar=np.full(units, 80.0),
        vm_setpoint_pu=rng.uniform(1.0, 1.03, units),
        ramp_30_mw=np.zeros(units),
        costs=tuple(CostCurve((50.0, rng.uniform(10, 40), rng.uniform(0.01, 0.1))) for _ in hosts),
    )
    return Network("random", 50.0, buses, branches, generators, references)


def as_pypower(network):
    b, g, n = network.buses, network.generators, network.branches

    def table(length, width, *columns):
        values = np.zeros((length, width))
        for k, column in enumerate(columns):
            values[:, k] = column
        return values

    def cost_row(curve):
        if curve.points:
            row = [1, 0, 0, len(curve.points), *np.ravel(curve.points)]
        else:
            row = [2, 0, 0, len(curve.polynomial), *curve.polynomial[::-1]]
        return row + [0] * (24 - len(row))

    # PYPOWER's optimal power flow fails where no branch has a rating.
    rating = np.minimum(n.rating_mva, 9900)
    angles = np.maximum(n.angle_min_deg, -360), np.minimum(n.angle_max_deg, 360)
    bus = [b.number, b.kind, b.load_mw, b.load_mvar, b.shunt_mw, b.shunt_mvar, b.area, b.vm_pu]
    bus += [b.va_deg, b.base_kv, 1, b.vm_max_pu, b.vm_min_pu]
    gen = [b.number[g.bus], g.p_mw, g.q_mvar, g.q_max_mvar, g.q_min_mvar, g.vm_setpoint_pu]
    gen += [network.base_mva, 1, g.p_max_mw, g.p_min_mw]
    branch = [b.number[n.from_bus], b.number[n.to_bus], n.resistance_pu, n.reactance_pu]
    branch += [n.charging_pu, rating, 0, 0, n.tap, n.shift_deg, 1, *angles]
    return {
        "version": "2",
        "baseMVA": network.base_mva,
        "bus": table(len(b), 13, *bus),
        "gen": table(len(g), 21, *gen),
        "branch": table(len(n), 13, *branch),
        "gencost": np.array([cost_row(c) for c in g.costs + g.reactive_costs], dtype=float),
    }


def schedule(network):
    """The arguments of a power flow at the generators' own set-points."""
    buses, units = network.buses, network.generators
    vm_pu = np.ones(len(buses))
    vm_pu[units.bus] = units.vm_setpoint_pu
    return {
        "p_mw": np.bincount(units.bus, units.p_mw, len(buses)) - buses.load_mw,
        "q_mvar": -buses.load_mvar,
        "regulated": buses.kind > 1,
        "vm_pu": vm_pu,
    }
