"""The checks of a placement."""

from __future__ import annotations

from functools import partial

import numpy as np

from cases.network import Floats
from cases.siting.case import SitingCase
from engine.cut import Cut
from engine.interfaces import Candidate, Check, Layout, Outcome, Task
from powerflow.radial import Feeder
from subproblems.siting.worst_case import WorstCase

WORST_CASE = "worst-case"
# The share of the gap that may be left to errors too small to cut off.
_UNCUT_SHARE = 0.02
_SMALLEST_ERROR = 1e-6


class BranchSquares:
    """Outer-approximates each branch's loss, through the square of the inverters behind it.

    `cost_per_square` is the most that a unit of each square can cost in a year.
    """

    def __init__(self, layout: Layout, cost_per_square: Floats, negligible_cost: float) -> None:
        self._columns = np.array([layout[name] for name in ("behind", "used", "square")])
        self._cost_per_square = cost_per_square
        self._negligible_cost = negligible_cost

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        behind, used, square = candidate.values[self._columns]
        whole = np.floor(behind / np.maximum(used, 1e-9) + 1e-6)
        short = (2 * whole + 1) * behind - whole * (whole + 1) * used - square
        cost = np.where((short > _SMALLEST_ERROR) & (used > 1e-6), short * self._cost_per_square, 0)
        order = np.argsort(cost, kind="stable")
        matter = order[np.cumsum(cost[order]) > self._negligible_cost]
        # The chord from k to k + 1 is exact at both, and below the square at every other integer.
        return Outcome(
            [
                Cut.from_terms(
                    [(self._columns[:, bus], [2 * k + 1, -k * (k + 1), -1])], 0, "branch"
                )
                for bus in matter
                for k in (whole[bus] - 1, whole[bus])
                if k >= 0
            ]
        )


def siting_checks(
    case: SitingCase, feeder: Feeder, output_pu: Floats, layout: Layout
) -> list[Check]:
    settings, prices = case.settings, case.cost_per_loss_kw
    # The optimum is not known yet, so errors are judged against what no placement can avoid.
    dark = output_pu[:, 0] == 0
    dark_loss_kw = feeder.loss_kw(*feeder.flows(case.load_mw[dark], case.load_mvar[dark]))
    least_cost = settings.economics.annual_investment(case.fewest_sites, settings.pv.total_kw)
    negligible = _UNCUT_SHARE * settings.solver.gap * (least_cost + prices[dark] @ dark_loss_kw)
    negligible_kw = max(negligible / max(prices.sum(), 1e-9), _SMALLEST_ERROR)
    cost_per_square = (
        1000 * feeder.resistance * (prices @ (case.inverter_mw * output_pu[:, 1]) ** 2)
    )
    return [
        Check(WORST_CASE, partial(WorstCase, case, output_pu, layout, negligible_kw), case.periods),
        Check("branch-loss", partial(BranchSquares, layout, cost_per_square, negligible), 1),
    ]
