"""The chance limits of Liu et al. 2020, (18)-(20), as cuts."""

from __future__ import annotations

import numpy as np

from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.reactive.case import ReactiveCase
from cases.tolerances import VOLTAGE_PU
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.response import SIDES, SIGNS, Quantities, Response
from subproblems.reactive.cones import SMALLEST_VIOLATION, apparent_power_cut
from subproblems.reactive.linearisation import response_near

FAMILIES = ("voltage", "reactive", "line")
_MOST_CUTS_PER_SIDE = 30


class ChanceCheck:
    """One task for each family. A cut keeps the response of its own candidate, so it is local."""

    def __init__(self, case: ReactiveCase, risk: FamilyRisk, layout: Layout) -> None:
        self._case, self._risk, self._layout = case, risk, layout
        self._quantities = each = Quantities(
            case.snapshot.network, case.regulated, case.q_range_mvar
        )
        self._names = each.names()
        self._columns = np.concatenate(
            [
                layout["voltage"][each.load_buses],
                layout["bus_reactive"][each.unit_buses],
                layout["end_mw"][0, each.rated],
                layout["end_mva"][:, each.rated].ravel(),
            ]
        )
        self._excesses = np.hstack(
            [
                layout["voltage_excess"][:, each.load_buses],
                layout["reactive_excess"][:, each.unit_buses],
                np.tile(layout["line_excess"][each.rated], (2, 3)),
            ]
        )
        tolerances = case.snapshot.tolerances
        aim_mw = tolerances.for_gap(case.solver.gap).limit_mw
        tolerance = each.tolerance(VOLTAGE_PU * aim_mw / tolerances.limit_mw, aim_mw) / 2
        self._tolerance = np.maximum(tolerance, 4 * SMALLEST_VIOLATION)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        values, quantities = candidate.values, self._quantities
        family = FAMILIES[task.index]
        rows = np.flatnonzero(quantities.family == family)
        if not len(rows):
            return Outcome()
        response = response_near(self._case, self._layout, values)
        share = values[self._layout["participation"]]
        exposure = response.direct - (response.per_mw @ share)[:, None]
        room = quantities.room(self._nominal(values)) + values[self._excesses]
        margins = self._risk.margins(
            quantities.family[rows], exposure[rows], response.direct[rows], room[:, rows]
        )
        excess = np.where(margins > 0, margins - room[:, rows], 0.0) / self._tolerance[rows]
        cuts = []
        for side, sign in enumerate(SIGNS):
            worst = np.argsort(-excess[side])[:_MOST_CUTS_PER_SIDE]
            broken = rows[worst[excess[side, worst] > 1]]
            errors_mw = self._risk[family].worst_case(
                sign * exposure[broken], response.direct[broken]
            )
            for row, worst_mw in zip(broken, errors_mw, strict=True):
                cuts.append(self._cut(response, side, row, worst_mw))
                if row >= quantities.apparent.start:
                    end, at = divmod(row - quantities.apparent.start, len(quantities.rated))
                    cuts.append(apparent_power_cut(self._layout, values, end, quantities.rated[at]))
        return Outcome(cuts, feasible=not cuts)

    def _nominal(self, values: Floats) -> Floats:
        """The master holds `end_mva` only to the cuts that it has, so measure the flows."""
        nominal, rated = values[self._columns], self._quantities.rated
        flows = (values[self._layout[name][:, rated]] for name in ("end_mw", "end_mvar"))
        nominal[self._quantities.apparent] = np.hypot(*flows).ravel()
        return nominal

    def _cut(self, response: Response, side: int, row: int, errors_mw: Floats) -> Cut:
        sign, quantities = SIGNS[side], self._quantities
        terms = [
            (self._columns[row], sign),
            (self._layout["participation"], -sign * errors_mw.sum() * response.per_mw[row]),
            (self._excesses[side, row], -1.0),
        ]
        limit = (quantities.high, quantities.low)[side][row]
        upper = sign * (limit - response.direct[row] @ errors_mw)
        origin = f"{self._names[row]}, {SIDES[side]}"
        return Cut.from_terms(terms, upper, str(quantities.family[row]), origin, convex=False)
