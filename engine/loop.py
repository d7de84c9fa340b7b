"""The decomposition loop.

Mixed-integer solves are the scarce thing, so the loop works in three phases. It gathers cuts on
the relaxation. It then takes cheap integer proposals, and settles the cuts of each as a linear
program. Only while the gap is still open does it search the whole master.
"""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from engine.active_cuts import ActiveCuts
from engine.checkpoint import Checkpoint
from engine.cut import Floats
from engine.executor import Executor, TaskReport
from engine.interfaces import Candidate, Check, Master, Solution
from engine.state import LoopState, Plan, Round
from engine.stop import Stop, Stopped

Ending = Literal["converged", "infeasible", "locally-infeasible", "stopped", "stalled"]

_MAX_ROUNDS_PER_POINT = 500
_MAX_REPAIRS = 12
_MAX_RESTARTS = 2
# Progress below this share of the requested gap is not worth another round.
_WORTHWHILE = 0.05
_SETTLED = 0.4
_SMALLEST_GAP = 1e-7
_SALVAGE_S = 3.0


class Observer:
    """Hears of the run's progress. Override what you need."""

    def on_tasks(self, done: int, total: int) -> None:
        """Some subproblem tasks have finished."""

    def on_round(self, state: LoopState, reports: Sequence[TaskReport]) -> None:
        """A round has ended, and has been saved."""


@dataclass(frozen=True)
class LoopResult:
    """`locally-infeasible` rests on local cuts, so it is no proof. `notes` say what went wrong.

    `earlier_s` is the time that the run had taken before it was resumed.
    """

    ending: Ending
    state: LoopState
    notes: tuple[str, ...]
    earlier_s: float


@dataclass(frozen=True)
class _Verdict:
    """`complete` means that every stage ran."""

    complete: bool
    feasible: bool
    cuts: int
    extra_cost: float


class _Ended(Exception):
    def __init__(self, ending: Ending) -> None:
        self.ending = ending


class Loop:
    """One run of a master against its checks."""

    def __init__(
        self,
        master: Master,
        checks: Sequence[Check],
        executor: Executor,
        *,
        gap: float,
        stop: Stop | None = None,
        checkpoint: Checkpoint | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.master = master
        self.executor = executor
        # A hair inside, so that a cost recomputed from the plan is within the gap too.
        self.gap = max(gap * (1 - 1e-3), _SMALLEST_GAP)
        self.stop = stop or Stop()
        self.checkpoint = checkpoint
        self.observer = observer or Observer()
        self.state = LoopState()
        self._checks = [check for check in checks if check.tasks]
        self._stages = [
            [check.name for check in self._checks if check.stage == stage]
            for stage in sorted({check.stage for check in self._checks})
        ]
        self._notes: dict[str, None] = {}
        self._restarts = 0
        self._cuts_added = 0
        self._earlier_s = 0.0

    def run(self) -> LoopResult:
        """Go on from the checkpoint where there is one, until the gap closes or the run stops."""
        self._round_started = time.monotonic()
        self._startup_s = self.executor.startup_s
        self._active = ActiveCuts(self.master, self.executor.pool)
        ending: Ending = "converged"
        saved = self.checkpoint.load() if self.checkpoint else None
        if saved:
            self.state = saved[0]
            self._earlier_s = self.state.rounds[-1].elapsed_s if self.state.rounds else 0.0
        try:
            self.executor.load(self._checks)
            if saved:
                self.executor.remember(self.state.memory)
                self._active.reload(*saved[1:])
            self._run_phases()
        except _Ended as ended:
            ending = ended.ending
        except Stopped:
            ending = "converged" if self._closed else "stopped"
        # Local cuts, and rounding, can lift the bound past a plan that has been checked.
        self.state.lower_bound = min(self.state.lower_bound, self.state.upper_bound)
        return LoopResult(ending, self.state, tuple(self._notes), self._earlier_s)

    @property
    def _closed(self) -> bool:
        return self.state.gap <= self.gap

    def _run_phases(self) -> None:
        state = self.state
        if state.pending is not None:
            self._settle(state.pending)
        while not self._closed:
            if state.phase == "relaxation":
                self._relax()
            elif state.phase == "proposals":
                self._take_proposals()
            else:
                self._search()

    def _relax(self) -> None:
        previous = last_complete = -math.inf
        for _ in range(_MAX_ROUNDS_PER_POINT):
            solution = self.master.relax(self.stop)
            if solution is None:
                self._master_is_infeasible()
                return
            # Not the running maximum: a replaced linearisation takes its bound with it.
            self.state.lower_bound = self.state.convex_bound
            self._raise_bound(solution.objective)
            # Once the cheap cuts barely move the bound, the later stages need not wait for them.
            settled = solution.objective - previous <= _SETTLED * self.gap * abs(solution.objective)
            verdict = self._check(solution, every_stage=settled and not solution.integral)
            previous = solution.objective
            if self._closed or not verdict.cuts:
                break
            if verdict.complete and not solution.integral:
                if self._negligible(abs(solution.objective - last_complete), solution):
                    break
                last_complete = solution.objective
        self.state.phase = "proposals"

    def _take_proposals(self) -> None:
        for proposal in self.master.propose(self._best, self.gap, self.stop, self.executor):
            self.state.pending = proposal.values
            if self.stop.requested:
                self._salvage()
            self._settle(proposal.values)
            if not self._closed:
                # Settling adds cuts, and they can lift the relaxation.
                relaxed = self.master.relax(self.stop)
                if relaxed is not None:
                    self._raise_bound(relaxed.objective)
            if self._closed:
                self._end_round()
                return
        self.state.phase = "search"

    def _search(self) -> None:
        # Leave room for the cost that settling adds.
        master_gap = self.gap * (0.9 if self._checks else 1.0)
        while not self._closed:
            self.stop.raise_if_requested()
            before = (self._cuts_added, self.state.upper_bound, self.state.lower_bound)
            found = self.master.search(
                self._best(), self._closing_bound(), master_gap, self.stop, self.executor
            )
            if found.lower_bound == math.inf and self.state.best is None:
                self._master_is_infeasible()
                return
            self._raise_bound(min(found.lower_bound, self.state.upper_bound))
            solutions = sorted(found.solutions, key=lambda solution: solution.objective)
            self.state.pending = solutions[0].values if solutions and not self._closed else None
            self._end_round()
            if self.stop.requested:
                self._salvage()
            for solution in solutions:
                if not self._closed and self._could_improve(solution):
                    self._settle(solution.values)
            self.state.pending = None
            if before[0] == self._cuts_added and not self._closed:
                no_progress = before[1:] == (self.state.upper_bound, self.state.lower_bound)
                if no_progress and master_gap < self.gap / 20:
                    raise _Ended("stalled")
                master_gap /= 3

    def _salvage(self) -> None:
        """Spend a moment more on the point that an interrupted search had reached."""
        if self.state.pending is not None:
            self.stop = self.stop.with_grace(_SALVAGE_S)
            self._settle(self.state.pending)
        raise Stopped

    def _settle(self, values: Floats) -> None:
        """Hold the integers and gather cuts, until the point passes or cannot beat the best."""
        repairs = 0
        self.state.pending = values
        for _ in range(_MAX_ROUNDS_PER_POINT):
            solution = self.master.fix(self.state.pending, self.stop)
            if solution is None:
                repairs += 1
                if repairs > _MAX_REPAIRS:
                    break
                repaired = self.master.repair(self.state.pending, self.stop)
                if repaired is None:
                    break
                self.state.pending = repaired.values
                continue
            if not self._could_improve(solution):
                break
            verdict = self._check(solution)
            if self._closed or not verdict.cuts:
                break
            if verdict.feasible and self._negligible(abs(verdict.extra_cost), solution):
                break
        self.state.pending = None

    def _check(self, solution: Solution, every_stage: bool = False) -> _Verdict:
        """Run the stages in turn, until one has cuts to add. This is one round."""
        self.stop.raise_if_requested()
        started, startup_s = time.monotonic(), self.executor.startup_s
        candidate = Candidate(solution.values, solution.integral)
        reports: list[TaskReport] = []
        cuts, stages_run = 0, 0
        self._active.retire_slack(solution.values)
        self.executor.pool.restore_violated(solution.values)
        for names in self._stages:
            reports += self.executor.run(candidate, names, self.stop, self.observer.on_tasks)
            stages_run += 1
            cuts += self._fetch_cuts()
            failed = not all(report.feasible for report in reports)
            if failed and (cuts or solution.integral) and not every_stage:
                break
        complete = stages_run == len(self._stages)
        feasible = complete and all(report.feasible for report in reports)
        extra_cost = math.fsum(report.extra_cost for report in reports)
        for report in reports:
            self.state.remember(report.check, report.index, report.findings)
            if report.note:
                self._notes[report.note] = None
            for name, count in report.counts.items():
                self.state.counts[name] = self.state.counts.get(name, 0) + count
        if feasible and solution.integral:
            self._offer_plan(solution, extra_cost, reports)
        waited_s = self.executor.startup_s - startup_s
        self._end_round(cuts, reports, time.monotonic() - started - waited_s)
        return _Verdict(complete, feasible, cuts, extra_cost)

    def _fetch_cuts(self) -> int:
        arrived, unseen = self._active.fetch()
        self._cuts_added += arrived
        if self._active.loosened:
            self.state.lower_bound, self._active.loosened = self.state.convex_bound, False
        for cut in unseen:
            self.state.cut_counts[cut.family] = self.state.cut_counts.get(cut.family, 0) + 1
        return arrived

    def _offer_plan(self, solution: Solution, extra_cost: float, reports: list[TaskReport]) -> None:
        objective = solution.objective + extra_cost
        if objective < self.state.upper_bound:
            findings = {"master": [solution.findings]}
            for report in reports:
                findings.setdefault(report.check, []).append(report.findings)
            self.state.best = Plan(solution.values, objective, findings)

    def _end_round(
        self, new_cuts: int = 0, reports: Sequence[TaskReport] = (), subproblems_s: float = 0.0
    ) -> None:
        state, active = self.state, self._active
        waited_s = self.executor.startup_s - self._startup_s
        state.rounds.append(
            Round(
                number=len(state.rounds) + 1,
                phase=state.phase,
                elapsed_s=self._earlier_s + self.stop.elapsed_s,
                lower_bound=min(state.lower_bound, state.upper_bound),
                upper_bound=state.upper_bound,
                new_cuts=new_cuts,
                active_cuts=len(active.cuts),
                tasks=len(reports),
                master_s=max(
                    0.0, time.monotonic() - self._round_started - subproblems_s - waited_s
                ),
                subproblems_s=subproblems_s,
                proven_lower_bound=min(state.convex_bound, state.upper_bound),
            )
        )
        self._save()
        self.observer.on_round(state, reports)
        self._round_started, self._startup_s = time.monotonic(), self.executor.startup_s

    def _save(self) -> None:
        active = self._active
        if self.checkpoint:
            try:
                self.checkpoint.save(self.state, active.unsaved, active.cuts, active.discarded)
            except OSError as error:
                self._notes[f"A checkpoint could not be saved: {error.strerror or error}."] = None
        active.unsaved, active.discarded = [], []

    def _raise_bound(self, bound: float) -> None:
        state = self.state
        if not self._active.has_local:
            state.convex_bound = max(state.convex_bound, bound)
        elif bound > state.lower_bound:
            state.used_local_cuts = True
        state.lower_bound = max(state.lower_bound, bound)

    def _master_is_infeasible(self) -> None:
        """Local cuts may be to blame, so start again without them before giving up."""
        if not self._active.has_local:
            raise _Ended("infeasible")
        self._restarts += 1
        if self._restarts > _MAX_RESTARTS:
            raise _Ended("locally-infeasible")
        self._active.discard_local()
        self.state.lower_bound = self.state.convex_bound
        # Fractional points made the cuts that failed, so go straight to integer ones.
        self.state.phase = "proposals"

    def _best(self) -> Solution | None:
        best = self.state.best
        return None if best is None else Solution(best.values, best.objective)

    def _closing_bound(self) -> float:
        """The lower bound at which the best plan would be within the gap."""
        upper = self.state.upper_bound
        return upper / (1 + math.copysign(self.gap * (1 - 1e-6), upper))

    def _could_improve(self, solution: Solution) -> bool:
        return solution.objective < self.state.upper_bound - 1e-9 * abs(solution.objective)

    def _negligible(self, cost: float, solution: Solution) -> bool:
        return cost <= _WORTHWHILE * self.gap * abs(solution.objective)
