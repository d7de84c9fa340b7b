"""The rounds of a run: each checks one point, takes in the cuts, and is saved."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

from engine.active_cuts import ActiveCuts
from engine.checkpoint import Checkpoint
from engine.cut import Cut
from engine.executor import Executor, TaskReport
from engine.interfaces import Candidate, Check, Master, RedispatchMaster, Solution, SteppingMaster
from engine.state import LoopState, Plan, Round
from engine.stop import Stop


class Observer:
    """Hears of the run's progress. Override what you need."""

    def on_tasks(self, done: int, total: int) -> None:
        """Some subproblem tasks have finished."""

    def on_round(self, state: LoopState, reports: Sequence[TaskReport]) -> None:
        """A round has ended, and has been saved."""


@dataclass(frozen=True)
class Verdict:
    """`complete` means that every stage ran."""

    complete: bool
    feasible: bool
    cuts: int
    extra_cost: float


class Rounds:
    """`notes` say what went wrong, and `earlier_s` is the time taken before a resume."""

    def __init__(
        self,
        master: Master,
        checks: Sequence[Check],
        executor: Executor,
        stop: Stop,
        checkpoint: Checkpoint | None,
        observer: Observer,
    ) -> None:
        self.stop, self.state = stop, LoopState()
        self.active = ActiveCuts(master, executor.pool)
        self.notes: dict[str, None] = {}
        self.earlier_s, self.cuts_added = 0.0, 0
        self._executor, self._checkpoint, self._observer = executor, checkpoint, observer
        self._checks = [check for check in checks if check.tasks]
        self._guided = master if isinstance(master, RedispatchMaster) else None
        self._stepping = isinstance(master, SteppingMaster)
        self._reports: list[TaskReport] = []
        self._new_cuts, self._subproblems_s = 0, 0.0
        self._started, self._startup_s = time.monotonic(), executor.startup_s

    @property
    def has_checks(self) -> bool:
        return bool(self._checks)

    @property
    def bounds_are_proved(self) -> bool:
        return self._guided is not None or not self.active.has_local

    def open(self) -> None:
        """Hand the checks to the workers, and go on from the checkpoint where there is one."""
        saved = self._checkpoint.load() if self._checkpoint else None
        if saved:
            self.state = saved[0]
            self.earlier_s = self.state.rounds[-1].elapsed_s if self.state.rounds else 0.0
        self._executor.load(self._checks)
        if saved:
            self._executor.remember(self.state.memory)
            self.active.reload(*saved[1:])

    def check(
        self,
        solution: Solution,
        *,
        every_stage: bool = False,
        bound: bool = True,
        held: bool = True,
    ) -> Verdict:
        """Run the stages in turn, until one has cuts to add. This is one round.

        The `bound` checks run only if asked for. `held` says that the master's integers were.
        """
        self.stop.raise_if_requested()
        # At a stepping master's points, even the cuts that bind are a little slack.
        if held or not self._stepping:
            self.active.retire_slack(solution.values)
        self._executor.pool.restore_violated(solution.values)
        checks = [c for c in self._checks if c.role == "limit" or (bound and c.role == "bound")]
        waiting = sorted({check.stage for check in checks})
        while waiting:
            stage = [check for check in checks if check.stage == waiting[0]]
            del waiting[0]
            candidate = Candidate(solution.values, solution.integral)
            if self._guided is not None and any(check.role != "limit" for check in stage):
                candidate = self._guided.brief(solution, held)
            self._run(candidate, stage)
            failed = not all(report.feasible for report in self._reports)
            if failed and (self._new_cuts or solution.integral) and not every_stage:
                break
        feasible = not waiting and all(report.feasible for report in self._reports)
        extra_cost = math.fsum(report.extra_cost for report in self._reports)
        if feasible and solution.integral and self._guided is None:
            self.offer_plan(solution, extra_cost)
        verdict = Verdict(not waiting, feasible, self._new_cuts, extra_cost)
        self.end()
        return verdict

    def redispatch(self, candidate: Candidate) -> list[TaskReport]:
        """Run the `plan` check. The caller ends the round."""
        self.stop.raise_if_requested()
        return self._run(candidate, [check for check in self._checks if check.role == "plan"])

    def publish(self, cut: Cut) -> None:
        self._executor.pool.publish([cut])
        self._fetch_cuts()

    def offer_plan(self, solution: Solution, extra_cost: float = 0.0) -> None:
        """A point that this round's tasks have accepted."""
        objective = solution.objective + extra_cost
        if objective < self.state.upper_bound:
            findings = {"master": [solution.findings]}
            for report in self._reports:
                findings.setdefault(report.check, []).append(report.findings)
            self.state.best = Plan(solution.values, objective, findings)

    def raise_bound(self, bound: float) -> None:
        state = self.state
        if self.bounds_are_proved:
            state.convex_bound = max(state.convex_bound, bound)
        elif bound > state.lower_bound:
            state.used_local_cuts = True
        state.lower_bound = max(state.lower_bound, bound)

    def end(self) -> None:
        state, reports = self.state, self._reports
        waited_s = self._executor.startup_s - self._startup_s
        master_s = time.monotonic() - self._started - self._subproblems_s - waited_s
        state.rounds.append(
            Round(
                number=len(state.rounds) + 1,
                phase=state.phase,
                elapsed_s=self.earlier_s + self.stop.elapsed_s,
                lower_bound=min(state.lower_bound, state.upper_bound),
                upper_bound=state.upper_bound,
                new_cuts=self._new_cuts,
                active_cuts=len(self.active.cuts),
                tasks=len(reports),
                master_s=max(0.0, master_s),
                subproblems_s=self._subproblems_s,
                proven_lower_bound=min(state.convex_bound, state.upper_bound),
            )
        )
        self._reports, self._new_cuts, self._subproblems_s = [], 0, 0.0
        self._save()
        self._observer.on_round(state, reports)
        self._started, self._startup_s = time.monotonic(), self._executor.startup_s

    def _run(self, candidate: Candidate, checks: Sequence[Check]) -> list[TaskReport]:
        started, startup_s, state = time.monotonic(), self._executor.startup_s, self.state
        names = [check.name for check in checks]
        reports = self._executor.run(candidate, names, self.stop, self._observer.on_tasks)
        self._fetch_cuts()
        for report in reports:
            state.remember(report.check, report.index, report.findings)
            if report.note:
                self.notes[report.note] = None
            for name, count in report.counts.items():
                state.counts[name] = state.counts.get(name, 0) + count
        self._reports += reports
        self._subproblems_s += time.monotonic() - started - (self._executor.startup_s - startup_s)
        return reports

    def _fetch_cuts(self) -> None:
        arrived, unseen = self.active.fetch()
        self.cuts_added += arrived
        self._new_cuts += arrived
        if self.active.loosened:
            self.state.lower_bound, self.active.loosened = self.state.convex_bound, False
        for cut in unseen:
            self.state.cut_counts[cut.family] = self.state.cut_counts.get(cut.family, 0) + 1

    def _save(self) -> None:
        active = self.active
        if self._checkpoint:
            try:
                self._checkpoint.save(self.state, active.unsaved, active.cuts, active.discarded)
            except OSError as error:
                self.notes[f"A checkpoint could not be saved: {error.strerror or error}."] = None
        active.unsaved, active.discarded = [], []
