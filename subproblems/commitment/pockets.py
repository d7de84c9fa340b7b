"""Line limits that know that units run whole.

Behind a full line, the relaxation runs a fraction of a unit and pays a fraction of its fixed
costs. Mixed-integer rounding of that line's row forbids this, and keeps every whole plan (Marchand
and Wolsey 2001, doi:10.1287/opre.49.3.363.11211).
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Bools, Floats
from engine.cut import Cut
from engine.interfaces import Layout

_WHOLE = 1e-3
_MOST_DIVISORS = 4
# With more units in a row, their dispatch absorbs whatever rounding could gain.
_MOST_UNITS = 40
# This keeps a rounded row slack at whole plans, whose prices must come from the line's own row.
_SLACK_MW = 1e-4


class Pockets:
    def __init__(self, case: CommitmentCase, layout: Layout) -> None:
        self._units, self._layout = case.units, layout

    def is_pocket(self, factors: Floats, values: Floats, period: int) -> bool:
        """Whether few units load the line with these shift factors, and one runs in part."""
        on = self._layout["on"][period, np.abs(factors[self._units.bus]) > 1e-9]
        return len(on) <= _MOST_UNITS and bool(_fractional(values[on]).any())

    def rounded(self, cut: Cut, values: Floats, period: int, least_mw: float) -> Cut | None:
        """The rounding of `cut` that `values` breaks most, if by more than `least_mw`."""
        layout, p = self._layout, self._layout["p"][period]
        is_output = (cut.columns >= p[0]) & (cut.columns <= p[-1])
        unit, weight = cut.columns[is_output] - p[0], cut.coefficients[is_output]
        on = layout["on"][period, unit]
        running, output_mw = values[on], values[p[unit]]
        # Every other column must be at least 0, so that those which load the line can be left out.
        if np.isin(layout["dc_flow"][period], cut.columns).any():
            return None
        others = ~is_output & ((cut.coefficients < 0) | self._is_price(cut, period))
        relief_mw = cut.coefficients[others] @ values[cut.columns[others]]

        low_mw, high_mw = self._units.p_min_mw[period, unit], self._units.p_max_mw[period, unit]
        nearer_top = output_mw > running * (low_mw + high_mw) / 2
        best, most_mw = None, least_mw
        for at_top in (nearer_top, nearer_top | _fractional(running)):
            # Output is its bound times `on`, and a rest. A rest that relieves the line is kept.
            step_mw = weight * np.where(at_top, high_mw, low_mw)
            kept = at_top == (weight > 0)
            rest_mw = relief_mw + (weight * output_mw - step_mw * running)[kept].sum()
            for slope_mw, upper_mw in _roundings(step_mw, running, cut.upper):
                if (excess_mw := slope_mw @ running + rest_mw - upper_mw) > most_mw:
                    best, most_mw = (slope_mw - step_mw * kept, kept, upper_mw), excess_mw
        if best is None:
            return None
        slope_mw, kept, upper_mw = best
        terms = [(on, slope_mw), (p[unit], weight * kept)]
        rest = cut.columns[others], cut.coefficients[others]
        return Cut.from_terms([*terms, rest], upper_mw + _SLACK_MW, cut.family, cut.origin)

    def _is_price(self, cut: Cut, period: int) -> Bools:
        columns = self._layout["extra_load"][period]
        return (cut.columns >= columns[0]) & (cut.columns <= columns[-1])


def _fractional(running: Floats) -> Bools:
    return (running > _WHOLE) & (running < 1 - _WHOLE)


def _roundings(step_mw: Floats, running: Floats, upper_mw: float) -> Iterator[tuple[Floats, float]]:
    """Other slopes and limits for `step_mw · on - s <= upper_mw`, with `on` binary and s >= 0."""
    sizes_mw = np.unique(np.abs(step_mw[_fractional(running)]))[::-1][:_MOST_DIVISORS]
    for size_mw, flipped in product(
        sizes_mw[sizes_mw > _WHOLE], (running > 0.5, running > 1 - _WHOLE)
    ):
        sign = np.where(flipped, -1.0, 1.0)
        whole, part = np.divmod(sign * step_mw, size_mw)
        limit_whole, limit_part = divmod(upper_mw - step_mw[flipped].sum(), size_mw)
        slope_mw = sign * (whole * (size_mw - limit_part) + np.maximum(part - limit_part, 0.0))
        yield slope_mw, limit_whole * (size_mw - limit_part) + slope_mw[flipped].sum()
