"""A net's cost tables, matched to its units by element."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cases.errors import InputError
from cases.network import CostCurve
from cases.networks.draft import Draft
from cases.networks.pandapower_net.coverage import LABEL
from cases.networks.pandapower_net.injections import CONSUMERS, Element, number

_FACTORS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_FREE = CostCurve((0.0, 0.0))


def add_costs(draft: Draft, net: Any, units: list[Element], links: list[Element]) -> None:
    """`links` holds every DC line, or none where their costs do not count."""
    curves: dict[tuple[Element, str], CostCurve] = {}
    for element, power, curve in _curves(net):
        if (element, power) in curves:
            raise InputError(f"{LABEL}, {_name(element)}: it has two costs. Remove one.")
        curves[element, power] = _mirrored(curve) if element[0] in CONSUMERS else curve
    if not len(net.poly_cost) + len(net.pwl_cost):
        return
    dispatched = {*units, *links}
    rows = (*net.poly_cost.itertuples(), *net.pwl_cost.itertuples())
    priced = dict.fromkeys((row.et, int(row.element)) for row in rows)
    draft.warn(
        "costs count only for what is dispatched at a price. These are left out",
        [_name(element) for element in priced if element not in dispatched],
    )
    draft.warn(
        "units with no cost are free",
        [_name(unit) for unit in units if unit not in priced and unit[0] != "xward"],
    )
    draft.dc_line_costs = [curves.get((link, "p"), _FREE) for link in links]
    powers = "pq" if any((unit, "q") in curves for unit in units) else "p"
    draft.costs = [curves.get((unit, power), _FREE) for power in powers for unit in units]


def _name(element: Element) -> str:
    return f"{element[0]} {element[1]}"


def _curves(net: Any) -> Iterator[tuple[Element, str, CostCurve]]:
    """Each cost that is not zero, against the element's own power."""
    for row in net.poly_cost.itertuples():
        for power, columns in _FACTORS.items():
            factors = tuple(number(row, column, 0.0) for column in columns)
            if any(factors):
                yield (row.et, int(row.element)), power, CostCurve(factors)
    for row in net.pwl_cost.itertuples():
        points: list[tuple[float, float]] = []
        for low, high, slope in row.points:
            # As in pandapower, the first stretch would pass through the origin.
            points = points or [(float(low), float(low * slope))]
            if low != points[-1][0] or not high >= low or row.power_type not in _FACTORS:
                raise InputError(
                    f"{LABEL}, pwl_cost {row.Index}: each stretch must rise from where the last "
                    "one ended, and power_type must be 'p' or 'q'."
                )
            points.append((float(high), points[-1][1] + (high - low) * slope))
        yield (row.et, int(row.element)), row.power_type, CostCurve(points=tuple(points))


def _mirrored(curve: CostCurve) -> CostCurve:
    """A cost of power drawn, as one of power given."""
    return replace(
        curve,
        polynomial=tuple(factor * (-1) ** power for power, factor in enumerate(curve.polynomial)),
        points=tuple((-mw, cost) for mw, cost in reversed(curve.points)),
    )
