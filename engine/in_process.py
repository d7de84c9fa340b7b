"""The executor for zero workers: everything runs in the caller's process."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from engine.executor import TaskReport
from engine.failures import ATTEMPTS, give_up
from engine.interfaces import Candidate, Check, Findings, Outcome, Task
from engine.pool import CutPool
from engine.runtime import Runtime, TaskKey, findings_by_task, report
from engine.state import Memory
from engine.stop import Stop, Stopped
from engine.worker import Worker, cancellable


class _FinishedJob:
    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._error: Exception | None = None
        try:
            self._value = function(*arguments)
        except Exception as error:
            self._error = error

    def done(self) -> bool:
        return True

    def result(self) -> Any:
        if self._error is not None:
            raise self._error
        return self._value

    def cancel(self) -> None:
        """There is nothing left to cancel."""


class InProcessExecutor(Runtime):
    """A failing task is saved in `folder`. A hung one cannot be timed out here."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._pool = CutPool()
        self._worker = Worker()
        self._findings: dict[TaskKey, Findings] = {}

    @property
    def workers(self) -> int:
        return 0

    @property
    def pool(self) -> CutPool:
        return self._pool

    @property
    def startup_s(self) -> float:
        return 0.0

    def wait_for_workers(self) -> None:
        for name in self._worker.checks:
            self._worker.subproblem(name)

    def load(self, checks: Sequence[Check]) -> None:
        self._worker = Worker(checks)
        self._findings.clear()

    def remember(self, memory: Memory) -> None:
        self._findings.update(findings_by_task(memory))

    def run(
        self,
        candidate: Candidate,
        checks: Sequence[str],
        stop: Stop,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> list[TaskReport]:
        keys = [(name, i) for name in checks for i in range(self._worker.checks[name].tasks)]
        reports = []
        for key in keys:
            stop.raise_if_requested()
            started_s = stop.elapsed_s
            with cancellable(lambda: stop.requested):
                outcome = self._solve(candidate, Task(*key, self._findings.get(key, {})))
            seconds = stop.elapsed_s - started_s
            self._pool.publish(outcome.cuts)
            if outcome.findings:
                self._findings[key] = outcome.findings
            reports.append(report(key, outcome, 0, "local", started_s, seconds))
            if on_progress is not None:
                on_progress(len(reports), len(keys))
        return reports

    def submit(self, function: Callable[..., Any], *arguments: Any) -> _FinishedJob:
        return _FinishedJob(function, arguments)

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], stop: Stop
    ) -> Iterator[tuple[int, Any]]:
        for position, item in enumerate(items):
            stop.raise_if_requested()
            with cancellable(lambda: stop.requested):
                result = function(shared, item)
            yield position, result

    def close(self) -> None:
        self._worker = Worker()

    def _solve(self, candidate: Candidate, task: Task) -> Outcome:
        reasons: list[str] = []
        while True:
            try:
                return self._worker.solve(candidate, task)
            except Stopped:
                raise
            except Exception as error:
                reasons.append(traceback.format_exc())
                if len(reasons) == ATTEMPTS:
                    raise give_up(self._folder, candidate, task, reasons) from error
