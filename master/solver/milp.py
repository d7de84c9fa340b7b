"""One mixed-integer solve of a program on HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import highspy
import numpy as np

from engine.cut import Floats
from engine.interfaces import Search, Solution
from engine.program import Program
from master.solver.highs import SolverError, is_abandoned, load, run_watched

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_ENDED_EARLY = (
    _Status.kInterrupt,
    _Status.kTimeLimit,
    _Status.kSolutionLimit,
    _Status.kObjectiveTarget,
)
_SOLUTIONS_KEPT = 3
_PROGRESS = 0.9


@dataclass(frozen=True)
class MilpRequest:
    """Stop at `gap`, relative to the bound, or once the bound reaches `target`.

    A search that has a solution also stops after `wait_s` without progress.
    """

    gap: float
    target: float = math.inf
    start: Floats | None = None
    time_limit_s: float = math.inf
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    wait_s: float = math.inf


class HighsSearch:
    """Holds the search's latest solutions and bound, which outlive an abandoned solve."""

    def __init__(
        self, program: Program, request: MilpRequest, known_bound: float = -math.inf
    ) -> None:
        self._program = program
        self._request = request
        self._offered: Solution | None = None
        self.solutions: list[Solution] = []
        self.lower_bound = known_bound
        self._highs_returned = False
        # What was left to prove at the last progress, and when that was.
        self._mark = math.inf, math.inf

    @property
    def best(self) -> Solution | None:
        return min(self.solutions, key=lambda solution: solution.objective, default=None)

    @property
    def ended(self) -> bool:
        """Whether there is nothing more to find. Other threads may ask."""
        return self._highs_returned or self._finished()

    def offer(self, solution: Solution) -> None:
        """Hand the running search a solution found elsewhere."""
        best = self.best
        if best is None or solution.objective < best.objective:
            self.solutions.append(solution)
            self._offered = solution

    def run(
        self, should_stop: Callable[[], bool], meanwhile: Callable[[], None] = lambda: None
    ) -> Search:
        program, request = self._program, self._request
        if not len(program.cost):
            return Search([Solution(np.zeros(0), program.offset)], program.offset)
        highs = load(program, integer=True, seed=request.seed)
        # HiGHS measures its gap against the solution, and we against the bound.
        highs.setOptionValue("mip_rel_gap", request.gap / (1 + request.gap) * (1 - 1e-6))
        highs.setOptionValue("time_limit", float(request.time_limit_s))
        for name, value in request.options.items():
            highs.setOptionValue(name, value)
        if request.start is not None:
            columns = np.flatnonzero(program.integer).astype(np.int32)
            highs.setSolution(len(columns), columns, np.round(request.start[columns]))

        def done() -> bool:
            return should_stop() or self._finished()

        def watch(event: Any) -> None:
            self.lower_bound = max(self.lower_bound, event.data_out.mip_dual_bound)
            event.interrupt(done() or is_abandoned())

        def solve() -> None:
            highs.run()
            self._highs_returned = True

        highs.cbMipInterrupt.subscribe(watch)
        highs.cbMipImprovingSolution.subscribe(lambda e: self._keep(e.data_out.mip_solution))
        highs.cbMipUserSolution.subscribe(self._hand_over)
        if run_watched(solve, done, meanwhile):
            self._read_ending(highs)
        solutions = sorted(self.solutions, key=lambda solution: solution.objective)
        return Search(solutions[:_SOLUTIONS_KEPT], self.lower_bound)

    def _finished(self) -> bool:
        best, bound = self.best, self.lower_bound
        if not math.isfinite(bound):
            return False
        within_gap = best is not None and best.objective - bound <= self._request.gap * abs(bound)
        if best is not None and math.isfinite(self._request.wait_s):
            left = (
                min(best.objective - self._request.gap * abs(bound), self._request.target) - bound
            )
            if left < _PROGRESS * self._mark[0]:
                self._mark = left, time.monotonic()
        stalled = time.monotonic() - self._mark[1] > self._request.wait_s
        return within_gap or bound >= self._request.target or stalled

    def _keep(self, values: Any) -> None:
        point = np.array(values)
        point[self._program.integer] = np.round(point[self._program.integer])
        objective = self._program.objective(point)
        if all(abs(s.objective - objective) > 1e-9 * abs(objective) for s in self.solutions):
            self.solutions = [*self.solutions[-_SOLUTIONS_KEPT:], Solution(point, objective)]

    def _hand_over(self, event: Any) -> None:
        offered, self._offered = self._offered, None
        if offered is not None:
            event.data_in.setSolution(offered.values)

    def _read_ending(self, highs: highspy.Highs) -> None:
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in _INFEASIBLE:
            self.lower_bound = math.inf
            return
        if status != _Status.kOptimal and status not in _ENDED_EARLY:
            raise SolverError(f"HiGHS ended the master with: {highs.modelStatusToString(status)}")
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            self._keep(highs.getSolution().col_value)
        if self._program.integer.any():
            self.lower_bound = max(self.lower_bound, info.mip_dual_bound)
        elif status == _Status.kOptimal:
            self.lower_bound = info.objective_function_value
