"""Cost curves from and to the rows of `gencost`."""

from __future__ import annotations

from itertools import groupby, pairwise

import numpy as np

from cases.errors import InputError
from cases.network import CostCurve, Ints
from cases.networks.checks import CaseMatrix
from cases.networks.columns import PIECEWISE, POLYNOMIAL


def cost_curves(gencost: CaseMatrix, rows: Ints) -> tuple[CostCurve, ...]:
    used = np.isin(np.arange(len(gencost)), rows)
    model, count = gencost["MODEL"], gencost["NCOST"]
    needed = 4 + np.where(model == PIECEWISE, 2, 1) * count
    width = gencost.values.shape[1]
    gencost.refuse(
        used & ~np.isin(model, (PIECEWISE, POLYNOMIAL)),
        "MODEL must be 1 (piecewise linear) or 2 (polynomial).",
    )
    gencost.refuse(
        used & ~((count >= 0) & (count == np.round(count)) & (needed <= width)),
        "NCOST does not match the number of cost values that follow it.",
    )
    in_use = np.arange(width) < needed[:, None]
    gencost.refuse(
        used & (in_use & ~np.isfinite(gencost.values)).any(axis=1), "costs must be finite numbers."
    )
    if not gencost.problems:
        curves = tuple(_curve(row) for row in gencost.values[rows].tolist())
        unordered = used & (model == PIECEWISE) & (count < 2)
        unordered[rows] |= np.array([not _rises(curve) for curve in curves], dtype=bool)
        gencost.refuse(
            unordered, "a piecewise cost needs two or more points, in rising order of MW."
        )
    if gencost.problems:
        raise InputError(*gencost.problems)
    return curves


def _rises(curve: CostCurve) -> bool:
    return all(before[0] < after[0] for before, after in pairwise(curve.points))


def _curve(row: list[float]) -> CostCurve:
    model, startup, shutdown, count, *values = row
    if model == POLYNOMIAL:
        return CostCurve(tuple(reversed(values[: int(count)])), (), startup, shutdown)
    given = ((values[2 * point], values[2 * point + 1]) for point in range(int(count)))
    points = tuple(point for point, _ in groupby(given))  # Files pad a curve by repeating a point.
    if len(points) == 1:
        return CostCurve((points[0][1],), (), startup, shutdown)
    return CostCurve((), points, startup, shutdown)


def cost_rows(curves: tuple[CostCurve, ...]) -> list[list[float]]:
    rows = [
        [
            PIECEWISE if curve.points else POLYNOMIAL,
            curve.startup,
            curve.shutdown,
            len(curve.points or curve.polynomial),
            *(value for point in curve.points for value in point),
            *reversed(curve.polynomial),
        ]
        for curve in curves
    ]
    width = max(map(len, rows), default=0)
    return [row + [0.0] * (width - len(row)) for row in rows]
