"""Generalized-Benders cuts (47) from each period's cone relaxation. They hold everywhere.

A cut at the candidate's own injections would say little, as the master then moves a few MW and asks
again. So the period is dispatched afresh on the relaxation, and the cut touches it at that optimum.
One such cut gives the master the period's whole relaxed cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Check, Outcome, Task
from powerflow.ac_problem import LinearRows
from powerflow.cone_problem import ConeProblem, Support
from powerflow.dc import DcModel
from subproblems.commitment.injections import Injections
from subproblems.commitment.linear_limits import LinearLimits
from subproblems.commitment.period_model import PeriodModel, PeriodModels, Reduced
from subproblems.commitment.period_rows import MasterRows

FAMILY = "ac-cone"
_WATCH_FROM_LOADING = 0.7
# The cost of moving a linked column over its whole range, as a share of that range's usual worth.
_PULL = 0.3


class AcBound:
    """Each task is a period."""

    def __init__(self, case: CommitmentCase, master: MasterRows, linear: Sequence[Check]) -> None:
        self._case, self._models = case, PeriodModels(case, master)
        self._cone = ConeProblem(case.network, ratings_hold=case.security.overload_cost is None)
        self._dc = DcModel(case.network)
        self._injections = Injections(case, master.layout)
        self._linear = LinearLimits(linear)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        assert candidate.duals is not None
        period, values, model = task.index, candidate.values, self._models[task.index]
        flow_mw = self._dc.flows_mw(self._injections.net_mw(values, period))
        ratings_mva = self._case.network.branches.rating_mva
        self._cone.watch(np.abs(flow_mw) > _WATCH_FROM_LOADING * ratings_mva)
        own = model.rows.priced(values, candidate.duals, candidate.held)
        reduced, earlier_solves = model.reduced(own), self._cone.solves
        support = self._cone.solve(
            replace(reduced.controls, rows=_with_cuts(model, reduced, candidate.cuts)),
            *self._costs(model, reduced, values),
        )
        if support is None:
            return Outcome(note=f"The cone relaxation of period {period + 1} could not be solved.")
        cuts = []
        cut = self._cut(model, support)
        tolerance_mw = self._injections.tolerances(
            replace(candidate, integral=True), period
        ).limit_mw
        if cut is not None and cut.violation(values) > tolerance_mw:
            cuts.append(cut)
            if support.controls is not None:
                optimum = model.spliced(values, reduced.point(support.controls))
                cuts += self._linear.broken_by(optimum, period, integral=False)
        return Outcome(cuts, not cuts, counts={"cone_solves": self._cone.solves - earlier_solves})

    def _costs(self, model: PeriodModel, reduced: Reduced, values: Floats) -> tuple[Floats, Floats]:
        """Prices alone leave linked columns free to swing, so those are drawn to the candidate."""
        units, own = self._case.units, model.own
        span = np.maximum(reduced.controls.upper - reduced.controls.lower, 1e-3)
        pull, centre = np.zeros((2, model.width))
        pull[own], centre[own] = _PULL * model.rows.linked, values[model.rows.columns]
        pull[model.is_share] = 0.0
        size_mw = units.p_max_mw[model.period]
        pull[model.on] = _PULL * units.startup_cost[:, -1] / model.usual_price + 1e-3 * size_mw
        quadratic = pull @ reduced.to_columns / span
        linear = reduced.cost / model.usual_price - 2 * quadratic * reduced.controls_at(centre)
        return linear, quadratic

    def _cut(self, model: PeriodModel, support: Support) -> Cut | None:
        weights = (support.active, support.reactive, support.rating)
        size = max(np.abs(each).max(initial=0.0) for each in weights)
        if size < 1e-7:
            return None
        rated = support.rating != 0
        ratings_mva = self._case.network.branches.rating_mva
        given = support.active @ model.p_mw + support.reactive @ model.q_mvar
        least = support.least - given - support.rating[rated] @ ratings_mva[rated]
        return model.cut(model.slopes(*weights) / size, least / size, FAMILY, "the AC network")


def _with_cuts(model: PeriodModel, reduced: Reduced, cuts: Sequence[Cut]) -> LinearRows:
    rows = reduced.controls.rows
    matrix, upper = model.cut_rows(model.rows.cuts_among(cuts))
    return LinearRows(
        sparse.vstack([rows.matrix, matrix @ reduced.to_columns], format="csr"),
        np.concatenate([rows.lower, np.full(len(upper), -np.inf)]),
        np.concatenate([rows.upper, upper - matrix @ reduced.settled]),
    )
