"""Whether the others' reserves can be delivered after each unit outage (15), (16), (48)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from subproblems.commitment.flows import SIDES, ChanceFlows, FlowState

_LIMITS_PER_STEP = 10


@dataclass(frozen=True)
class _Blockage:
    """A weighted sum of limits that every redispatch breaks. Limits count sides, then lines."""

    limits: Ints
    weights: Floats
    replacement_price: float


class UnitOutages:
    """Each task is a period. A pro-rata redispatch is tried first, and an LP only if it fails."""

    def __init__(self, case: CommitmentCase, layout: Layout, risk: Sequence[RiskModel]) -> None:
        self._case, self._layout = case, layout
        self._flows = ChanceFlows(case, layout, risk)
        self._unit_factors = self._flows.response_to(case.units.bus)
        self._covered = case.covered_units()
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._most_cuts = max(4, len(case.units) // 50)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        period, values = task.index, candidate.values
        state = self._flows.state(values, period)
        tolerance_mw = self._flows.injections.tolerances(candidate, period).limit_mw
        output_mw = values[self._layout["p"][period]]
        reserve_mw = np.maximum(values[self._layout["contingency_reserve"][period]], 0.0)
        rating_mw = self._case.network.branches.emergency_rating_mva + state.overload_mw
        room_mw = rating_mw - state.margin_mw - SIDES[:, None] * state.flow_mw

        running = np.flatnonzero(self._covered & (output_mw > tolerance_mw * 1e-3))
        own = self._unit_factors[:, running]
        others_mw = np.maximum(reserve_mw.sum() - reserve_mw[running], 1e-12)
        picked_up = (self._unit_factors @ reserve_mw)[:, None] - own * reserve_mw[running]
        change_mw = (picked_up / others_mw - own) * output_mw[running]
        excess_mw = np.maximum(change_mw - room_mw[0, :, None], -change_mw - room_mw[1, :, None])
        worst_mw = excess_mw.max(axis=0, initial=-np.inf)

        cuts: list[Cut] = []
        solves = 0
        for k in np.argsort(-worst_mw, kind="stable"):
            if worst_mw[k] <= tolerance_mw or len(cuts) == self._most_cuts:
                break
            unit = int(running[k])
            blockage = self._blockage(
                unit, output_mw[unit], reserve_mw, room_mw, change_mw[:, k], tolerance_mw
            )
            solves += 1
            if blockage is not None:
                cuts.append(self._cut(unit, blockage, state, period))
        return Outcome(cuts, not cuts, counts={"redispatch_solves": solves})

    def _blockage(
        self,
        unit: int,
        lost_mw: float,
        reserve_mw: Floats,
        room_mw: Floats,
        change_mw: Floats,
        tolerance_mw: float,
    ) -> _Blockage | None:
        """Minimise the worst overload, taking on lines as they turn out to matter."""
        helpers = np.flatnonzero(reserve_mw > 0)
        helpers = helpers[helpers != unit]
        count, highs = len(helpers), self._highs
        columns = np.arange(count + 1, dtype=np.int32)
        # The master covers the total, to within its own rounding.
        replaced_mw = min(lost_mw, reserve_mw[helpers].sum())
        factors = self._unit_factors[:, helpers]
        dropped_mw = self._unit_factors[:, unit] * lost_mw
        highs.clearModel()
        highs.addVars(count + 1, np.zeros(count + 1), np.append(reserve_mw[helpers], np.inf))
        highs.changeColCost(count, 1.0)
        highs.addRow(replaced_mw, replaced_mw, count, columns[:count], np.ones(count))
        watched: list[int] = []
        while True:
            excess_mw = (SIDES[:, None] * change_mw - room_mw).ravel()
            excess_mw[watched] = 0.0
            broken = np.flatnonzero(excess_mw > tolerance_mw)
            if not len(broken):
                return None
            for limit in broken[np.argsort(-excess_mw[broken])[:_LIMITS_PER_STEP]]:
                side, line = divmod(limit, len(dropped_mw))
                upper_mw = room_mw[side, line] + SIDES[side] * dropped_mw[line]
                row = np.append(SIDES[side] * factors[line], -1.0)
                highs.addRow(-np.inf, upper_mw, count + 1, columns, row)
                watched.append(limit)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                raise RuntimeError(f"no redispatch LP solution for {self._case.units.name[unit]}")
            solution = highs.getSolution()
            rise_mw, duals = np.array(solution.col_value), np.array(solution.row_dual)
            if rise_mw[-1] > tolerance_mw:
                binding = duals[1:] < -1e-9
                return _Blockage(np.array(watched)[binding], -duals[1:][binding], duals[0])
            change_mw = factors @ rise_mw[:-1] - dropped_mw

    def _cut(self, unit: int, blockage: _Blockage, state: FlowState, period: int) -> Cut:
        """The LP's dual: the weighted flows, after the best possible redispatch, must fit."""
        flows, network = self._flows, self._case.network
        sides, lines = np.divmod(blockage.limits, len(network.branches))
        signed = blockage.weights * SIDES[sides]
        terms, constant_mw = flows.flow_terms(
            signed[:, None] * flows.dc.shift_factors(lines),
            signed * flows.dc.offset_mw[lines],
            state.worst_errors_mw[sides, lines],
            period,
        )
        relief = blockage.replacement_price - signed @ self._unit_factors[lines]
        helping = np.maximum(relief, 0.0)
        helping[unit] = 0.0
        terms.append((self._layout["p"][period, unit], relief[unit]))
        terms.append((self._layout["contingency_reserve"][period], -helping))
        terms += flows.injections.overload_terms(lines, -blockage.weights, period)
        limit_mw = float(blockage.weights @ network.branches.emergency_rating_mva[lines])
        line_name = network.branch_name(lines[np.argmax(blockage.weights)])
        origin = (
            f"period {period + 1}: line {line_name} when unit {self._case.units.name[unit]} is out"
        )
        return Cut.from_terms(terms, limit_mw - constant_mw, "unit-outage", origin)
