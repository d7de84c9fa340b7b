"""What the two executors have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, Self

from engine.executor import Executor, TaskReport
from engine.interfaces import Findings, Outcome
from engine.state import Memory
from engine.stop import Stop

TaskKey = tuple[str, int]
"""A check's name and a task's index."""


class Runtime(Executor, Protocol):
    """An executor that closes at the end of a `with` block, and maps functions over items."""

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], stop: Stop
    ) -> Iterator[tuple[int, Any]]:
        """See `engine.start.map_jobs`."""

    def wait_for_workers(self) -> None:
        """Return once every worker is up and has built its subproblems, as timings need."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def findings_by_task(memory: Memory) -> dict[TaskKey, Findings]:
    return {
        (check, index): dict(findings)
        for check, tasks in memory.items()
        for index, findings in tasks.items()
    }


def report(
    key: TaskKey, outcome: Outcome, worker: int, node: str, started_s: float, seconds: float
) -> TaskReport:
    """The report of an outcome whose cuts have reached the pool."""
    return TaskReport(
        check=key[0],
        index=key[1],
        feasible=outcome.feasible,
        extra_cost=outcome.extra_cost,
        cuts=len(outcome.cuts),
        findings=outcome.findings,
        counts=outcome.counts,
        note=outcome.note,
        worker=worker,
        node=node,
        started_s=started_s,
        seconds=seconds,
    )
