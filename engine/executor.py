"""What the loop asks of its workers and of the cut pool, in this process or on Ray."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from engine.cut import Cut, Floats
from engine.interfaces import Candidate, Check, Findings, Helpers
from engine.state import Memory
from engine.stop import Stop


@dataclass(frozen=True)
class TaskReport:
    """An `Outcome` whose cuts have gone to the pool, with where and when it ran.

    `started_s` is on the clock of the run's `Stop`.
    """

    check: str
    index: int
    feasible: bool
    extra_cost: float
    cuts: int
    findings: Findings
    counts: Mapping[str, int]
    note: str
    worker: int
    node: str
    started_s: float
    seconds: float


class Pool(Protocol):
    """All the cuts of a run. Every call may be repeated without harm."""

    def publish(self, cuts: Sequence[Cut]) -> None:
        """Add cuts. A duplicate is dropped, but it restores a retired twin."""

    def fetch(self, cursor: int) -> tuple[list[Cut], int]:
        """The active cuts added or restored since `cursor`, and the cursor to use next."""

    def retire(self, keys: Sequence[bytes]) -> None:
        """Set cuts aside until they are violated again."""

    def restore_violated(self, values: Floats) -> None:
        """Make active again the retired cuts that `values` violates."""

    def discard(self, keys: Sequence[bytes]) -> None:
        """Forget cuts for good."""


class Executor(Helpers, Protocol):
    """Runs tasks, and owns the pool that their cuts go to."""

    @property
    def pool(self) -> Pool: ...

    @property
    def startup_s(self) -> float:
        """The time that the caller has spent waiting for workers to start."""

    def load(self, checks: Sequence[Check]) -> None:
        """Hand the checks to the workers, once, before the first `run`."""

    def remember(self, memory: Memory) -> None:
        """Make these the tasks' `previous` findings. Call it after `load`, which forgets them."""

    def run(
        self,
        candidate: Candidate,
        checks: Sequence[str],
        stop: Stop,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> list[TaskReport]:
        """Run every task of the named checks, and report in the order of checks and tasks.

        The cuts are in the pool on return. `on_progress` gets the tasks done and their total.
        Raises `Stopped` when asked to stop.
        """

    def close(self) -> None: ...
