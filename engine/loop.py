"""The decomposition loop.

Mixed-integer solves are the scarce thing, so the loop works in three phases. It gathers cuts on
the relaxation. It then takes cheap integer proposals, and settles the cuts of each as a linear
program. Only while the gap is still open does it search the whole master.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from engine.checkpoint import Checkpoint
from engine.cut import Floats
from engine.executor import Executor
from engine.interfaces import Check, Master, Pass, RedispatchMaster, Solution, SteppingMaster
from engine.rounds import Observer, Rounds
from engine.state import LoopState
from engine.stop import Stop, Stopped

__all__ = ["Ending", "Loop", "LoopResult", "Observer"]

Ending = Literal["converged", "infeasible", "locally-infeasible", "stopped", "stalled"]

_MAX_ROUNDS_PER_POINT = 500
# Tasks that redispatch keep the limits themselves, so their start need not keep them all.
_MAX_ROUNDS_PER_START = 8
_MAX_REPAIRS = 12
_MAX_RESTARTS = 2
# Progress below this share of the requested gap is not worth another round.
_WORTHWHILE = 0.05
# A round of convex subproblems must gain this many times as much.
_DEAR_ROUND = 2.5
_SETTLED = 0.4
# After a relaxation as slow as this, no stage waits for another round.
_SLOW_MASTER_S = 20.0
_SMALLEST_GAP = 1e-7
_SALVAGE_S = 3.0
# A master's memory is kept as if it were that of a check with this name.
_MASTER = "master"


@dataclass(frozen=True)
class LoopResult:
    """`locally-infeasible` rests on local cuts, so it is no proof. `notes` say what went wrong.

    `earlier_s` is the time that the run had taken before it was resumed.
    """

    ending: Ending
    state: LoopState
    notes: tuple[str, ...]
    earlier_s: float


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
        self._guided = master if isinstance(master, RedispatchMaster) else None
        self._stepping = master if isinstance(master, SteppingMaster) else None
        self._rounds = Rounds(
            master, checks, executor, stop or Stop(), checkpoint, observer or Observer()
        )
        self._restarts = 0

    @property
    def state(self) -> LoopState:
        return self._rounds.state

    @property
    def stop(self) -> Stop:
        return self._rounds.stop

    def run(self) -> LoopResult:
        """Go on from the checkpoint where there is one, until the gap closes or the run stops."""
        ending: Ending = "converged"
        try:
            self._rounds.open()
            if self._stepping is not None:
                self._stepping.begin(self.state.memory.get(_MASTER, {}).get(0, {}), self.executor)
            self._run_phases()
        except _Ended as ended:
            ending = ended.ending
        except Stopped:
            ending = "converged" if self._closed else "stopped"
        # Local cuts, and rounding, can lift the bound past a plan that has been checked.
        self.state.lower_bound = min(self.state.lower_bound, self.state.upper_bound)
        if (best := self.state.best) is not None and _MASTER in self.state.memory:
            findings = best.findings | {"relaxation": [self.state.memory[_MASTER][0]]}
            self.state.best = replace(best, findings=findings)
        return LoopResult(ending, self.state, tuple(self._rounds.notes), self._rounds.earlier_s)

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
            began_s = self.stop.elapsed_s
            solution = self.master.relax(self.stop)
            if solution is None:
                self._master_is_infeasible()
                return
            # Not the running maximum: a replaced linearisation takes its bound with it.
            self.state.lower_bound = self.state.convex_bound
            self._rounds.raise_bound(solution.objective)
            # Where this point cannot be the plan, only the bound is at stake.
            only_bound = not solution.integral or self._guided is not None
            # Once the cheap cuts barely move the bound, the later stages need not wait for them.
            settled = solution.objective - previous <= _SETTLED * self.gap * abs(solution.objective)
            gain = abs(solution.objective - last_complete)
            flat = self._negligible(gain if self._guided is None else gain / _DEAR_ROUND, solution)
            if settled and flat and self._guided is not None:
                break
            if self._stepping is not None:
                self.state.remember(_MASTER, 0, solution.findings)
            slow = self._guided is not None and self.stop.elapsed_s - began_s > _SLOW_MASTER_S
            every_stage = (settled or slow) and only_bound
            verdict = self._rounds.check(solution, every_stage=every_stage, held=False)
            previous = solution.objective
            if self._stepping is not None and self._steps_on(self._stepping):
                continue
            if self._closed or not verdict.cuts:
                break
            if verdict.complete and only_bound:
                if flat:
                    break
                last_complete = solution.objective
        self.state.phase = "proposals"

    def _steps_on(self, master: SteppingMaster) -> bool:
        """Between two steps of the bound, settle a first plan if there is one to be had."""
        if self.state.best is None and (early := master.early_plan(self.stop)) is not None:
            self._settle(early.values)
        return master.has_more_steps(self._closed)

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
                    self._rounds.raise_bound(relaxed.objective)
            if self._closed:
                self._rounds.end()
                return
        self.state.phase = "search"

    def _search(self) -> None:
        # Leave room for the cost that settling adds.
        master_gap, idle_rounds = self.gap * (0.9 if self._rounds.has_checks else 1.0), 0
        while not self._closed:
            self.stop.raise_if_requested()
            if self._guided is not None and not self._guided.patience(self.state.best is not None):
                raise _Ended("stalled" if self.state.best else "locally-infeasible")
            cuts, before = self._rounds.cuts_added, self._bounds()
            found = self.master.search(
                self._best(), self._closing_bound(), master_gap, self.stop, self.executor
            )
            if found.lower_bound == math.inf and self.state.best is None:
                self._master_is_infeasible()
                return
            self._rounds.raise_bound(min(found.lower_bound, self.state.upper_bound))
            self._settle_found(sorted(found.solutions, key=lambda solution: solution.objective))
            if self._closed:
                return
            if cuts == self._rounds.cuts_added:
                if before == self._bounds() and master_gap < self.gap / 20 and not self._guided:
                    raise _Ended("stalled")
                master_gap = max(master_gap / 3, self.gap / 100)
            if self._guided is not None:
                idle_rounds = self._explore(self._guided, before, idle_rounds)

    def _settle_found(self, solutions: Sequence[Solution]) -> None:
        self.state.pending = solutions[0].values if solutions and not self._closed else None
        self._rounds.end()
        if self.stop.requested:
            self._salvage()
        for solution in solutions:
            if not self._closed and self._could_improve(solution):
                self._settle(solution.values)
        self.state.pending = None

    def _explore(self, master: RedispatchMaster, before: tuple[float, float], idle: int) -> int:
        """The bound may never reach the plan, so try new integers for as long as that pays.

        Returns how many rounds in a row have now passed without progress.
        """
        patience, untried = master.patience(self.state.best is not None), None
        if not self._progressed(before) and idle + 1 < patience:
            untried = master.explore(self._best(), self.gap, self.stop)
        if untried is not None:
            self._settle(untried.values)
        if self._closed or self._progressed(before):
            return 0
        self.stop.raise_if_requested()
        if untried is None and (idle or patience <= 1):
            raise _Ended("stalled" if self.state.best else "locally-infeasible")
        return idle + 1

    def _salvage(self) -> None:
        """Spend a moment more on the point that an interrupted search had reached."""
        if self.state.pending is not None:
            self._rounds.stop = self.stop.with_grace(_SALVAGE_S)
            self._settle(self.state.pending)
        raise Stopped

    def _settle(self, values: Floats) -> None:
        """Hold the integers, and while they give no plan, let the master change them."""
        for _ in range(_MAX_REPAIRS + 1):
            self.state.pending = values
            if (repaired := self._hold(values)) is None:
                break
            values = repaired.values
        self.state.pending = None

    def _hold(self, values: Floats) -> Solution | None:
        """Gather cuts until the point passes or cannot beat the best. Returns a repair of it."""
        guided, searching = self._guided, self.state.phase == "search"
        for rounds in range(_MAX_ROUNDS_PER_POINT):
            solution = self.master.fix(values, self.stop)
            if solution is None:
                return self.master.repair(values, self.stop)
            if not self._could_improve(solution):
                return None
            if guided is not None and rounds == _MAX_ROUNDS_PER_START:
                break
            verdict = self._rounds.check(
                solution,
                bound=searching and rounds < 3,
                every_stage=searching and rounds == 1 and guided is not None,
            )
            if self._closed or not verdict.cuts:
                break
            if verdict.feasible and self._negligible(abs(verdict.extra_cost), solution):
                break
        if guided is None or self._closed or guided.is_ruled_out(values):
            return None
        assert solution is not None
        return self._redispatch(guided, solution)

    def _redispatch(self, master: RedispatchMaster, first: Solution) -> Solution | None:
        """Let the tasks move the point, from new starts while one promises a better plan."""
        passes: list[Pass] = []
        start, planned = first, False
        while True:
            reports = self._rounds.redispatch(master.brief(start, held=True))
            passes.append([report.findings for report in reports])
            if (plan := master.assemble(start, passes[-1], self.stop)) is not None:
                self._rounds.offer_plan(plan)
                planned = True
            self._rounds.end()
            if self._closed:
                return None
            following = master.recentre(start, passes, self.state.upper_bound, self.stop)
            if following is None:
                break
            start = following
        # First, so that a stop in between cannot leave the point ruled out and its repair unmade.
        repaired = None if planned else master.recommit(start, passes[-1], self.stop)
        self._rounds.publish(master.rule_out(first.values))
        return repaired

    def _master_is_infeasible(self) -> None:
        """Local cuts may be to blame, so start again without them before giving up."""
        if self._rounds.bounds_are_proved:
            raise _Ended("infeasible")
        self._restarts += 1
        if self._restarts > _MAX_RESTARTS:
            raise _Ended("locally-infeasible")
        self._rounds.active.discard_local()
        self.state.lower_bound = self.state.convex_bound
        # Fractional points made the cuts that failed, so go straight to integer ones.
        self.state.phase = "proposals"

    def _best(self) -> Solution | None:
        best = self.state.best
        return None if best is None else Solution(best.values, best.objective)

    def _bounds(self) -> tuple[float, float]:
        return self.state.lower_bound, self.state.upper_bound

    def _progressed(self, before: tuple[float, float]) -> bool:
        """Whether a first plan has come, or a fair share of what keeps the gap open has gone."""
        lower, upper = before
        if math.isinf(upper):
            return self.state.best is not None
        left = upper - lower - self.gap * abs(lower)
        gain = upper - lower - (self.state.upper_bound - self.state.lower_bound)
        return gain > min(0.1 * left, max(0.25 * self.gap, 1e-3) * abs(lower))

    def _closing_bound(self) -> float:
        """The lower bound at which the best plan would be within the gap."""
        upper = self.state.upper_bound
        return upper / (1 + math.copysign(self.gap * (1 - 1e-6), upper))

    def _could_improve(self, solution: Solution) -> bool:
        return solution.objective < self.state.upper_bound - 1e-9 * abs(solution.objective)

    def _negligible(self, cost: float, solution: Solution) -> bool:
        return cost <= _WORTHWHILE * self.gap * abs(solution.objective)
