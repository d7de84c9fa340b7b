"""What a network file's `gen` and `gencost` give: whole units, or their reactive ranges."""

from __future__ import annotations

import numpy as np

from cases.equipment.records import Units
from cases.equipment.unit_costs import segments_through
from cases.errors import InputError, listing
from cases.network import CostCurve, Floats, Ints, Network
from cases.tables import Table

CURVE_SEGMENTS = 4
# Reactive range per MW of capacity: power factors of about 0.9 lagging and 0.95 leading.
_ASSUMED_MVAR_PER_MW = (-0.33, 0.48)


def units_of_network(
    network: Network, peak_load_mw: float, segments: int = CURVE_SEGMENTS
) -> tuple[Units, list[str]]:
    """The units for one period, and warnings that say what was assumed."""
    generators = network.generators
    if not generators.costs:
        raise InputError(
            f"The network {network.name} has no generators with costs. Add mpc.gencost to it, or "
            "name a units table under [data]."
        )
    names = tuple(f"G{row}" for row in generators.row)
    # An unlimited unit needs some limit to be switched against.
    ample = 10 * max(peak_load_mw, np.abs(network.buses.load_mvar).sum(), 1.0)
    p_min_mw = np.maximum(generators.p_min_mw, 0)
    p_max_mw = np.maximum(np.nan_to_num(generators.p_max_mw, posinf=ample), p_min_mw)
    ramp_mw = np.where(generators.ramp_30_mw > 0, 2 * generators.ramp_30_mw, np.inf)
    no_load_cost, segment_end_mw, segment_cost = segments_through(
        list(map(_cost_points, generators.costs, p_min_mw, p_max_mw, [segments] * len(names)))
    )
    hour, free = np.ones(len(names), dtype=np.int64), np.zeros(len(names))
    units = Units(
        name=names,
        technology=tuple("unit" if mw > 0 else "condenser" for mw in p_max_mw),
        bus=generators.bus,
        p_min_mw=p_min_mw[None],
        p_max_mw=p_max_mw[None],
        q_min_mvar=np.nan_to_num(generators.q_min_mvar, neginf=-ample),
        q_max_mvar=np.nan_to_num(generators.q_max_mvar, posinf=ample),
        ramp_up_mw=ramp_mw,
        ramp_down_mw=ramp_mw,
        startup_limit_mw=p_max_mw[None],
        shutdown_limit_mw=p_max_mw[None],
        shutdown_capacity_mw=p_max_mw[None],
        min_up_h=hour,
        min_down_h=hour,
        initial_h=hour,
        initial_mw=np.clip(generators.p_mw, p_min_mw, p_max_mw),
        must_run=p_max_mw == 0,
        no_load_cost=no_load_cost,
        startup_cost=np.array([[max(cost.startup, 0.0)] for cost in generators.costs]),
        startup_after_h=hour[:, None],
        shutdown_cost=np.array([max(cost.shutdown, 0.0) for cost in generators.costs]),
        reserve_cost=free,
        contingency_reserve_cost=free,
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
    )
    warnings = [
        "There is no units table, so the network's generators are used, named G and their row. "
        f"Assumed: curved costs cut into {segments} equal segments, free reserves, minimum "
        "times of 1 hour, ramps of twice RAMP_30 where it is given, and every unit running at PG "
        "before period 1."
    ]
    if (consumes := generators.p_min_mw < 0).any():
        warnings.append(
            f"{listing(np.array(names)[consumes])} have a negative PMIN. Units cannot consume "
            "power here, so it is taken as 0. Use the storage table for pumps."
        )
    return units, warnings


def reactive_ranges(
    table: Table, network: Network | None, bus: Ints, p_max_mw: Floats
) -> tuple[Floats, Floats]:
    """By default, a bus's units share the range of the network file's generators there."""
    defaults = [share * p_max_mw for share in _ASSUMED_MVAR_PER_MW]
    if network is not None:
        generators, count = network.generators, len(network.buses)
        weight = np.fmax(p_max_mw, 1e-6)
        share = weight / np.bincount(bus, weight, count)[bus]
        for side, limit_mvar in enumerate((generators.q_min_mvar, generators.q_max_mvar)):
            shared_mvar = share * np.bincount(generators.bus, limit_mvar, count)[bus]
            known = np.isin(bus, generators.bus) & np.isfinite(shared_mvar)
            defaults[side] = np.where(known, shared_mvar, defaults[side])
    low, high = table.numbers("q_min_mvar", defaults[0]), table.numbers("q_max_mvar", defaults[1])
    table.refuse(low > high, "q_min_mvar is above q_max_mvar. Correct one of them.")
    table.warn(
        table.blank("q_min_mvar") | table.blank("q_max_mvar"),
        "a reactive limit is not given. Assumed: a share of the network file's range at the bus, "
        "or where it has none, {:g} to {:g} Mvar per MW of capacity.".format(*_ASSUMED_MVAR_PER_MW),
    )
    return low, high


def _cost_points(
    curve: CostCurve, low_mw: float, high_mw: float, curve_segments: int
) -> list[tuple[float, float]]:
    if curve.points:
        known_mw, known_cost = np.array(curve.points).T
        inside = known_mw[(known_mw > low_mw) & (known_mw < high_mw)]
        mw = np.unique([low_mw, *inside, high_mw])
        # The end segments run on past the given points, as in MATPOWER.
        piece = np.clip(np.searchsorted(known_mw, mw) - 1, 0, len(known_mw) - 2)
        slope = (np.diff(known_cost) / np.diff(known_mw))[piece]
        cost = known_cost[piece] + slope * (mw - known_mw[piece])
    else:
        segments = curve_segments if any(curve.polynomial[2:]) else 1
        mw = np.unique(np.linspace(low_mw, high_mw, segments + 1))
        cost = np.polynomial.polynomial.polyval(mw, curve.polynomial or (0.0,))
    return list(zip(mw.tolist(), cost.tolist(), strict=True))
