"""One worker's subproblems. The same class serves in this process and inside a Ray actor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from engine.interfaces import Candidate, Check, Outcome, Subproblem, Task

_cancel_probes: list[Callable[[], bool]] = []


def job_cancelled() -> bool:
    """Whether the job that calls this is no longer wanted. Cheap enough for a solver callback."""
    return any(probe() for probe in _cancel_probes)


def present_job_probe() -> Callable[[], bool]:
    """`job_cancelled` as it stands now, deaf to later probes. So one of those may ask it."""
    probes = tuple(_cancel_probes)
    return lambda: any(probe() for probe in probes)


@contextmanager
def cancellable(probe: Callable[[], bool]) -> Iterator[None]:
    """Within this block, `job_cancelled` asks `probe`."""
    _cancel_probes.append(probe)
    try:
        yield
    finally:
        _cancel_probes.pop()


class Worker:
    """Builds each subproblem when it is first needed, and keeps it."""

    def __init__(self, checks: Sequence[Check] = ()) -> None:
        self.checks = {check.name: check for check in checks}
        self._built: dict[str, Subproblem] = {}

    def subproblem(self, name: str) -> Subproblem:
        if name not in self._built:
            self._built[name] = self.checks[name].build()
        return self._built[name]

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        try:
            return self.subproblem(task.check).solve(candidate, task)
        except Exception:
            # The failure may have left it half updated, so a retry gets a new one.
            self._built.pop(task.check, None)
            raise
