"""The master's own work, done side by side on the workers while no check is running."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar, runtime_checkable

from engine.interfaces import Helpers
from engine.stop import Stop
from engine.worker import present_job_probe

Answer = TypeVar("Answer")


class JobStop(Stop):
    """Due when the job that makes it is cancelled, as the caller does when it hears a signal."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        super().__init__(time_limit_s)
        # The job's own tasks ask this stop whether they are cancelled.
        self._cancelled = present_job_probe()

    @property
    def requested(self) -> bool:
        self.interrupted = self.interrupted or self._cancelled()
        return super().requested

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        yield


@dataclass(frozen=True)
class SharedWork:
    """Work that more workers would share: in `pieces`, or with its neighbours of the same name."""

    name: str
    seconds: float
    pieces: int = 1


@runtime_checkable
class WorkLog(Protocol):
    """Helpers that keep timings."""

    def note_work(self, work: SharedWork) -> None: ...


def note_work(helpers: Helpers | None, name: str, began: float, pieces: int = 1) -> None:
    """`began` is on the monotonic clock."""
    if isinstance(helpers, WorkLog):
        helpers.note_work(SharedWork(name, time.monotonic() - began, pieces))


def side_by_side(
    works: Sequence[Callable[[Stop], Answer]], stop: Stop, helpers: Helpers | None
) -> list[Answer]:
    """Each on a worker, unless there is only one of either."""
    if helpers is None or min(len(works), helpers.workers) < 2:
        return [work(stop) for work in works]
    jobs = [helpers.submit(_as_job, work) for work in works]
    try:
        return [job.result() for job in jobs]
    finally:
        for job in jobs:
            job.cancel()


def _as_job(work: Callable[[Stop], Answer]) -> Answer:
    return work(JobStop())
