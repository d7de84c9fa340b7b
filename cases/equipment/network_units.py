"""What a network file's `gen` and `gencost` give: whole units, or their reactive ranges."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.equipment.curved_costs import refined_points
from cases.equipment.records import Units
from cases.equipment.unit_costs import segments_through
from cases.errors import InputError, listing
from cases.network import Bools, CostCurve, Floats, Ints, Network
from cases.tables import Table

CURVE_SEGMENTS = 4
# For all curved costs together, and the range that this leaves each of them.
_MOST_SEGMENTS, _MOST_SEGMENTS_EACH = 8000, (16, 256)
# Reactive range per MW of capacity: power factors of about 0.9 lagging and 0.95 leading.
_ASSUMED_MVAR_PER_MW = (-0.33, 0.48)


def units_of_network(
    network: Network, peak_load_mw: float, segments: int = CURVE_SEGMENTS, gap: float | None = None
) -> tuple[Units, list[str]]:
    """The units for one period, and warnings that say what was assumed.

    Given a `gap`, the units are as the file has them: they may consume, they keep their
    capability curves, and curved costs get the segments that keep their error within half of it.
    """
    generators = network.generators
    if not generators.costs:
        raise InputError(
            f"The network {network.name} has no generators with costs. Name a units table under "
            "[data], or add costs to the network: mpc.gencost in MATPOWER."
        )
    names = tuple(f"G{row}" for row in generators.row)
    # An unlimited unit needs some limit to be switched against.
    ample = 10 * max(peak_load_mw, np.abs(network.buses.load_mvar).sum(), 1.0)
    p_min_mw = (
        np.maximum(generators.p_min_mw, 0)
        if gap is None
        else np.nan_to_num(generators.p_min_mw, neginf=-ample)
    )
    p_max_mw = np.maximum(np.nan_to_num(generators.p_max_mw, posinf=ample), p_min_mw)
    ramp_mw = np.where(generators.ramp_30_mw > 0, 2 * generators.ramp_30_mw, np.inf)
    points = list(map(_cost_points, generators.costs, p_min_mw, p_max_mw, [segments] * len(names)))
    is_curved = [not cost.points and any(cost.polynomial[2:]) for cost in generators.costs]
    if gap is not None and any(is_curved):
        # Losses and stores can take a unit somewhat beyond the load.
        reach_mw = 1.5 * peak_load_mw - np.minimum(p_min_mw, 0).sum()
        most = int(np.clip(_MOST_SEGMENTS // sum(is_curved), *_MOST_SEGMENTS_EACH))
        for unit in np.flatnonzero(is_curved):
            polynomial = generators.costs[unit].polynomial
            points[unit] = refined_points(polynomial, points[unit], gap / 2, reach_mw, most)
    no_load_cost, segment_end_mw, segment_cost = segments_through(points)
    hour, free = np.ones(len(names), dtype=np.int64), np.zeros(len(names))
    units = Units(
        name=names,
        technology=tuple(
            np.select([p_max_mw > 0, p_min_mw < 0], ["unit", "load"], "condenser").tolist()
        ),
        bus=generators.bus,
        p_min_mw=p_min_mw[None],
        p_max_mw=p_max_mw[None],
        q_min_mvar=np.nan_to_num(generators.q_min_mvar, neginf=-ample),
        q_max_mvar=np.nan_to_num(generators.q_max_mvar, posinf=ample),
        ramp_up_mw=ramp_mw,
        ramp_down_mw=ramp_mw,
        startup_limit_mw=np.full((1, len(names)), np.nan),
        shutdown_limit_mw=np.full((1, len(names)), np.nan),
        shutdown_capacity_mw=p_max_mw[None],
        min_up_h=hour,
        min_down_h=hour,
        initial_h=hour,
        initial_mw=np.clip(generators.p_mw, p_min_mw, p_max_mw),
        must_run=(p_max_mw <= 0) | generators.must_run,
        no_load_cost=no_load_cost,
        startup_cost=np.array([[max(cost.startup, 0.0)] for cost in generators.costs]),
        startup_after_h=hour[:, None],
        shutdown_cost=np.array([max(cost.shutdown, 0.0) for cost in generators.costs]),
        reserve_cost=free,
        contingency_reserve_cost=free,
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
        capability=None if gap is None else generators.capability,
        cost_curves=generators.costs if gap is not None and any(is_curved) else (),
    )
    # The first slope was run back to 0 MW, which for a unit that consumes may lie in a later one.
    beyond = (units.segment_use_mw(p_min_mw) * segment_cost).sum(axis=1) - p_min_mw * segment_cost[
        :, 0
    ]
    units = replace(units, no_load_cost=no_load_cost - np.where(p_min_mw < 0, beyond, 0.0))
    cut = f"{segments} equal segments" if gap is None else "segments as fine as the gap needs"
    warnings = [
        "There is no units table, so the network's generators are used, named G and their row. "
        f"Assumed: curved costs cut into {cut}, free reserves, minimum "
        "times of 1 hour, ramps of twice RAMP_30 where it is given, and every unit running at PG "
        "before period 1."
    ]
    if gap is not None and (consumes := p_min_mw < 0).any():
        warnings.append(
            f"{listing(np.array(names)[consumes])} have a negative PMIN, and so may consume. "
            "Assumed: those that cannot produce always run, at any power factor in their range."
        )
    elif (consumes := generators.p_min_mw < 0).any():
        warnings.append(
            f"{listing(np.array(names)[consumes])} have a negative PMIN. Units cannot consume "
            "power here, so it is taken as 0. Use the storage table for pumps."
        )
    return units, warnings


def reactive_ranges(
    table: Table,
    network: Network | None,
    bus: Ints,
    p_max_mw: Floats,
    is_load: Bools | bool = False,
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
    defaults = [np.where(is_load, 0.0, each) for each in defaults]
    low, high = table.numbers("q_min_mvar", defaults[0]), table.numbers("q_max_mvar", defaults[1])
    table.refuse(low > high, "q_min_mvar is above q_max_mvar. Correct one of them.")
    table.warn(
        (table.blank("q_min_mvar") | table.blank("q_max_mvar")) & np.logical_not(is_load),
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
