"""The generators of reactive dispatch: from the units table, or else from the network file."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial

from cases.equipment.buses import bus_column
from cases.equipment.renewables import warn_of_kilowatts
from cases.errors import InputError, listing
from cases.network import CostCurve, Floats, Network
from cases.reactive.case import Units
from cases.study.file import StudyFile

# An unlimited output is held within this many times the size of the system.
_UNLIMITED = 100.0
_FIT_POINTS = 51


def read_units(study: StudyFile, network: Network | None, reserve_fraction: float) -> Units:
    table = study.table("data.units", expected=("name", "bus", "p_max_mw", "linear_cost"))
    low, high = table.numbers("p_min_mw", 0), table.numbers("p_max_mw")
    active_cost = np.array(
        [
            table.numbers("no_load_cost", 0),
            table.numbers("linear_cost"),
            table.numbers("quadratic_cost", 0, minimum=0),
        ]
    )
    reserve_cost = _reserve_cost(active_cost, low, high, reserve_fraction)
    units = Units(
        name=table.names(),
        bus=bus_column(table, network),
        p_min_mw=low,
        p_max_mw=high,
        q_min_mvar=table.numbers("q_min_mvar"),
        q_max_mvar=table.numbers("q_max_mvar"),
        active_cost=active_cost,
        reactive_cost=np.array(
            [
                np.zeros(len(table)),
                table.numbers("reactive_linear_cost", 0),
                table.numbers("reactive_quadratic_cost", 0, minimum=0),
            ]
        ),
        reserve_up_cost=table.numbers("reserve_up_cost", reserve_cost, minimum=0),
        reserve_down_cost=table.numbers("reserve_down_cost", reserve_cost, minimum=0),
    )
    table.refuse(low > high, "p_min_mw is above p_max_mw. Correct one.")
    table.refuse(
        units.q_min_mvar > units.q_max_mvar, "q_min_mvar is above q_max_mvar. Correct one."
    )
    table.warn(
        table.blank("reserve_up_cost") | table.blank("reserve_down_cost"),
        f"a reserve cost is not given. {_assumed(reserve_fraction)}",
    )
    warn_of_kilowatts(table, "p_max_mw", high, network)
    table.finish()
    return units


def units_of_network(network: Network, reserve_fraction: float) -> tuple[Units, list[str]]:
    """The units, and what was assumed. Placeholders that can give nothing are left out."""
    generators = network.generators
    if not generators.costs:
        raise InputError(
            f"The network {network.name} has no generators with costs. Add mpc.gencost, or list "
            "the generators in a table named by data.units."
        )
    buses = network.buses
    largest = _UNLIMITED * max(np.hypot(buses.load_mw, buses.load_mvar).sum(), network.base_mva)
    limits = np.array(
        [generators.p_min_mw, generators.p_max_mw, generators.q_min_mvar, generators.q_max_mvar]
    )
    kept = np.flatnonzero(limits.any(axis=0))
    low, high, q_low, q_high = np.clip(limits[:, kept], -largest, largest)
    reactive_curves = generators.reactive_costs or (CostCurve(),) * len(generators)
    active_cost, fitted = _quadratics([generators.costs[unit] for unit in kept], low, high)
    reactive_cost, also = _quadratics([reactive_curves[unit] for unit in kept], q_low, q_high)
    rows = generators.row[kept]
    notes = [f"The network file has no reserve costs. {_assumed(reserve_fraction)}"]
    if (fitted | also).any():
        notes.append(
            f"The costs of mpc.gen row {listing(rows[fitted | also])} are not convex quadratics, "
            "so the nearest such curves stand for them. Give data.units to choose your own."
        )
    reserve_cost = _reserve_cost(active_cost, low, high, reserve_fraction)
    units = Units(
        tuple(f"G{row}" for row in rows),
        generators.bus[kept],
        low,
        high,
        q_low,
        q_high,
        reserve_cost,
        reserve_cost,
        active_cost,
        reactive_cost,
    )
    return units, notes


def _assumed(fraction: float) -> str:
    return (
        f"Assumed: {100 * fraction:g}% of the marginal cost at mid-range (reserve.cost_fraction)."
    )


def _reserve_cost(cost: Floats, low: Floats, high: Floats, fraction: float) -> Floats:
    return fraction * np.abs(cost[1] + cost[2] * (low + high))


def _quadratics(
    curves: Sequence[CostCurve], low: Floats, high: Floats
) -> tuple[Floats, np.ndarray]:
    """3 × units, and which of them are least-squares fits over the unit's range."""
    cost, fitted = np.zeros((3, len(curves))), np.zeros(len(curves), dtype=bool)
    for unit, curve in enumerate(curves):
        terms = np.array([*curve.polynomial, 0.0, 0.0, 0.0])
        if not curve.points and not terms[3:].any() and terms[2] >= 0:
            cost[:, unit] = terms[:3]
            continue
        fitted[unit] = True
        output = np.linspace(low[unit], high[unit], _FIT_POINTS)
        value = polynomial.polyval(output, terms)
        if curve.points:
            value = np.interp(output, *np.transpose(curve.points))
        for degree in (2, 1) if low[unit] < high[unit] else (0,):
            cost[:, unit] = np.pad(polynomial.polyfit(output, value, degree), (0, 2 - degree))
            if cost[2, unit] >= 0:
                break
    return cost, fitted
