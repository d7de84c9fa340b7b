"""Cuts on the worst expected cost, Liu et al. 2020 (35)."""

from __future__ import annotations

import math

import numpy as np

from ambiguity import ExpectedCost, RiskModel
from cases.network import Floats
from cases.reactive.case import ReactiveCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from subproblems.reactive.cones import SMALLEST_VIOLATION

_GAP_SHARE = 0.02


class CostCheck:
    """Each square has its own tangents, so that few cuts on the whole cost are needed."""

    def __init__(self, case: ReactiveCase, model: RiskModel, layout: Layout) -> None:
        self._units, self._model, self._layout = case.units, model, layout
        self._share = _GAP_SHARE * min(case.solver.gap, 0.01)
        self._roots = np.array([layout[name] for name in ("power", "participation", "reactive")])

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        values, units, squares = candidate.values, self._units, self._layout["squares"]
        roots = values[self._roots]
        worst = self._model.expected_cost(**units.response_curve(roots[0], roots[1]))
        tolerance = self._share * abs(float(values[self._layout["cost"]]))
        curvature = units.active_cost[2]
        prices = np.array([curvature, curvature * abs(worst.mean_square), units.reactive_cost[2]])
        missing = roots**2 - values[squares]
        broken = (prices * missing > tolerance / len(units)) & (missing > SMALLEST_VIOLATION)
        cuts = [
            Cut.from_terms(
                [(self._roots[at], 2 * roots[at]), (squares[at], -1.0)],
                roots[at] ** 2,
                "cost",
                f"the cost of {units.name[at[1]]}",
            )
            for at in zip(*np.nonzero(broken), strict=True)
        ]
        whole = self._whole_cost_cut(roots[0], roots[1], worst)
        if cuts or whole.violation(values) > max(tolerance, SMALLEST_VIOLATION):
            cuts.append(whole)
        return Outcome(cuts, feasible=not cuts)

    def _whole_cost_cut(self, p_mw: Floats, share: Floats, worst: ExpectedCost) -> Cut:
        """At the worst moments m and s, a unit costs `c2·(p² - 2m·pα + s·α²) + c1·(p - m·α)`.

        With ρ = |m|/√s, the part `ρp² - 2m·pα + ρs·α²` is a perfect square, and is replaced by its
        tangent. The rest is linear in the master's squares.
        """
        _, slope, curvature = self._units.active_cost
        mean, square, layout = worst.mean, max(worst.mean_square, 0.0), self._layout
        rho = min(1.0, abs(mean) / math.sqrt(square)) if square else 0.0
        by_power = 2 * curvature * (rho * p_mw - mean * share)
        by_share = 2 * curvature * (rho * square * share - mean * p_mw)
        terms = [
            (layout["power"], slope + by_power),
            (layout["participation"], by_share - mean * slope),
            (layout["squares"][0], (1 - rho) * curvature),
            (layout["squares"][1], (1 - rho) * square * curvature),
            (layout["generation_cost"], -1.0),
        ]
        upper = (by_power @ p_mw + by_share @ share) / 2
        convex = mean**2 <= square * (1 + 1e-9) or not curvature.any()
        return Cut.from_terms(terms, upper, "expected-cost", "the generation cost", convex=convex)
