"""Shares the steps among workers, in spans, and joins them so that no limit breaks at a seam.

Every span but the first begins from a guess, a little early. The *front* follows with the true
state and verifies each step from it. Where one does not fit, the front solves that step again.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.commitment.window import State
from cases.network import Floats
from engine.interfaces import Job
from engine.runtime import Runtime
from engine.stop import Stop
from gridbender.core.ledger import MalformedResult
from gridbender.runs.simulate.audit import Audit, Examined
from gridbender.runs.simulate.folder import SimulationFolder
from gridbender.runs.simulate.step import NoPlan, Request, Step, solve_step
from gridbender.runs.simulate.timeline import Timeline

SHORTEST_SPAN = 7
# Each span takes this share of an even split of what is left, so that the workers end together.
_SHARE = 0.8
# After this many steps in a row, the front pays for the starts that a seam adds.
_MOST_REPEATS = 3
_SAME_MWH = 1e-5
_POLL_S = 0.02


def split(steps: int, workers: int) -> list[range]:
    if workers < 2:
        return [range(steps)]
    shortest, spans, first = max(2, min(SHORTEST_SPAN, steps // workers)), [], 0
    while first < steps:
        length = max(shortest, math.ceil(_SHARE * (steps - first) / workers))
        last = first + length if steps - first - length >= shortest else steps
        spans.append(range(first, last))
        first = last
    return spans


@dataclass
class _Span:
    """`todo` opens with the steps before `first`, which only warm the state up."""

    first: int
    todo: deque[int]
    state: State
    job: Job | None = None


class Spans:
    """`facts` has those of each step that `audit` has entered."""

    def __init__(
        self,
        timeline: Timeline,
        folder: SimulationFolder,
        on_step: Callable[[int, Examined], None],
    ) -> None:
        self._timeline, self._folder, self._on_step = timeline, folder, on_step
        self.audit = Audit(timeline)
        self.facts: list[dict[str, Any]] = []
        self.counts = {"spans": 1, "warm_up_steps": 0, "repeated_steps": 0}
        self._spans: list[_Span] = []
        self._front: Job | None = None
        self._repeats = 0

    def run(self, executor: Runtime, workers: int, stop: Stop) -> NoPlan | None:
        """Returns why the next step has no plan, or None at the end. Raises `Stopped`."""
        spans = split(self._timeline.calendar.steps, workers)
        self._spans = [self._open(span) for span in spans[1:]]
        self.counts["spans"] = len(spans)
        try:
            while self.audit.steps < self._timeline.calendar.steps:
                moved = sum(self._collect(span) for span in self._spans)
                if self._front is not None and self._front.done():
                    found, self._front, moved = self._front.result(), None, True
                    if (failure := self._enter_solved(found)) is not None:
                        return failure
                    continue
                stop.raise_if_requested()
                if self._front is None and not self._is_awaited(self.audit.steps):
                    self._advance(executor)
                    moved = True
                self._occupy(executor)
                time.sleep(0 if moved else _POLL_S)
        finally:
            for job in filter(None, [self._front, *(span.job for span in self._spans)]):
                job.cancel()
        return None

    def _open(self, steps: range) -> _Span:
        """A resumed span goes on from its last step."""
        timeline, calendar = self._timeline, self._timeline.calendar
        first = next((step for step in steps if not self._folder.has_step(step)), steps.stop)
        if first == steps.stop:
            return _Span(first, deque(), State.before(timeline.case))
        if (facts := self._folder.facts(first - 1)) is not None:
            state = State(**{name: np.array(values) for name, values in facts["end"].items()})
            return _Span(first, deque(range(first, steps.stop)), state)
        overlap = math.ceil(timeline.settings.overlap_days * calendar.per_day / calendar.step)
        todo = deque(range(max(0, first - overlap), steps.stop))
        return _Span(first, todo, State.before(timeline.case))

    def _is_awaited(self, step: int) -> bool:
        return any(step >= span.first and step in span.todo for span in self._spans)

    def _occupy(self, executor: Runtime) -> None:
        busy = sum(job is not None for job in (self._front, *(s.job for s in self._spans)))
        waiting = [span for span in self._spans if span.todo and span.job is None]
        if self._front is None and not self._is_awaited(self.audit.steps):
            busy += 1
        for span in waiting[: max(0, max(1, executor.workers) - busy)]:
            span.job = executor.submit(solve_step, self._request(span.todo[0], span.state))

    def _collect(self, span: _Span) -> bool:
        """A step with no plan is left to the front: the guessed state may be to blame."""
        if span.job is None or not span.job.done():
            return False
        found, span.job, step = span.job.result(), None, span.todo.popleft()
        span.state = found.end if isinstance(found, Step) else State.before(self._timeline.case)
        if step < span.first:
            self.counts["warm_up_steps"] += 1
        elif isinstance(found, Step):
            self._folder.save_step(step, self._timeline.calendar, found)
        return True

    def _request(self, step: int, state: State, aim_mwh: Floats | None = None) -> Request:
        timeline = self._timeline
        kept = len(timeline.calendar.kept(step))
        return Request(timeline.ahead(step), timeline.met(step), kept, state, aim_mwh)

    def _advance(self, executor: Runtime) -> None:
        """Enter the next step if it is there and fits. If not, start to solve it."""
        step, aim_mwh = self.audit.steps, None
        if (facts := self._folder.facts(step)) is not None:
            if (examined := self._fitted(facts)) is not None:
                self._repeats = 0
                self._enter(examined, facts)
                return
            self._repeats += 1
            self.counts["repeated_steps"] += 1
            aim_mwh = np.array(facts["end"]["stored_mwh"])
        self._front = executor.submit(solve_step, self._request(step, self.audit.state, aim_mwh))

    def _fitted(self, facts: dict[str, Any]) -> Examined | None:
        if not np.allclose(facts["began_mwh"], self.audit.state.stored_mwh, 0, _SAME_MWH):
            return None
        try:
            examined = self._examine(facts)
        except MalformedResult:
            return None
        added = examined.total("startup_cost", "shutdown_cost") - facts["startup_cost"]
        allowed = max(self._timeline.case.solver.gap, 1e-9) * abs(examined.total("cost"))
        is_dear = added > allowed and self._repeats < _MOST_REPEATS
        return None if examined.failures or is_dear else examined

    def _enter_solved(self, found: Step | NoPlan) -> NoPlan | None:
        if isinstance(found, NoPlan):
            return found
        step = self.audit.steps
        self._folder.save_step(step, self._timeline.calendar, found)
        facts = self._folder.facts(step)
        assert facts is not None
        if (examined := self._examine(facts)).failures:
            return NoPlan("verification-failed", examined.failures)
        self._enter(examined, facts)
        return None

    def _examine(self, facts: dict[str, Any]) -> Examined:
        """From the files, since those are what the result is made of."""
        step = self.audit.steps
        tables = self._folder.tables(step, self._timeline.calendar.kept(step), facts["tables"])
        return self.audit.examine(tables, facts)

    def _enter(self, examined: Examined, facts: dict[str, Any]) -> None:
        self.audit.enter(examined)
        self.facts.append({name: each for name, each in facts.items() if name != "end"})
        self._on_step(self.audit.steps - 1, examined)
