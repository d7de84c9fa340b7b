"""The capability curves of `mpc.gen`: a lower and an upper line on reactive output."""

from __future__ import annotations

import numpy as np

from cases.network import Bools, Floats, Ints
from cases.networks.checks import CaseMatrix


def capability_lines(gen: CaseMatrix, rows: Ints) -> tuple[Floats | None, Bools]:
    """`Generators.capability` for these rows, and which of them give a curve that is no curve.

    A line that stays outside the generator's plain limits is left out.
    """
    first_mw, second_mw, p_min_mw, p_max_mw = (gen[c][rows] for c in ("PC1", "PC2", "PMIN", "PMAX"))
    low_mvar, high_mvar = (
        np.array([gen[f"QC{point}{side}"][rows] for point in (1, 2)]) for side in ("MIN", "MAX")
    )
    given = (first_mw != second_mw) & np.nan_to_num([*low_mvar, *high_mvar]).any(axis=0)
    sound = np.isfinite([first_mw, second_mw, *low_mvar, *high_mvar]).all(axis=0)
    sound &= (first_mw < second_mw) & (low_mvar < high_mvar).any(axis=0)
    lines = np.tile([-np.inf, 0.0, np.inf, 0.0], (len(rows), 1))
    for k in np.flatnonzero(sound):
        ends_mw = np.clip([p_min_mw[k], p_max_mw[k]], -1e9, 1e9)
        for column, sign, points_mvar, plain in (
            (0, -1, low_mvar, "QMIN"),
            (2, 1, high_mvar, "QMAX"),
        ):
            slope = (points_mvar[1, k] - points_mvar[0, k]) / (second_mw[k] - first_mw[k])
            intercept_mvar = points_mvar[0, k] - slope * first_mw[k]
            if (sign * (gen[plain][rows[k]] - intercept_mvar - slope * ends_mw) > 1e-9).any():
                lines[k, column : column + 2] = intercept_mvar, slope
    return lines if np.isfinite(lines[:, ::2]).any() else None, given & ~sound
