"""Which worker runs which tasks next. It knows nothing of Ray, so a simulation can replay it."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.runtime import TaskKey

# A batch should dwarf its round trip, yet be cheap to lose and quick to stop.
SHORTEST_BATCH_S = 0.025
LONGEST_BATCH_S = 0.25
_BOOKKEEPING_S = 2e-5

Batch = tuple[list[TaskKey], float]
"""Tasks, and the seconds that they are expected to take."""


class History:
    """How long each task took last time, and which worker holds its warm start."""

    def __init__(self) -> None:
        self.holder: dict[TaskKey, int] = {}
        self._seconds: dict[TaskKey, float] = {}
        self._tallies: dict[str, tuple[float, int]] = {}

    @property
    def checks_seen(self) -> int:
        return len(self._tallies)

    def record(self, key: TaskKey, worker: int, seconds: float) -> None:
        self.holder[key] = worker
        self._seconds[key] = seconds
        total_s, count = self._tallies.get(key[0], (0.0, 0))
        self._tallies[key[0]] = total_s + seconds, count + 1

    def expected_s(self, key: TaskKey) -> float:
        """The task's last time, or its check's mean. A task of an unseen check fills a batch."""
        if (seconds := self._seconds.get(key)) is None:
            total_s, count = self._tallies.get(key[0], (LONGEST_BATCH_S, 1))
            seconds = total_s / count
        return seconds + _BOOKKEEPING_S


@dataclass
class _Queue:
    tasks: deque[tuple[TaskKey, float]] = field(default_factory=deque)
    seconds: float = 0.0


class Schedule:
    """One round's waiting tasks, longest first, each queued for the worker that ran it last.

    Batches shrink as the round drains, so that the workers finish together.
    """

    def __init__(self, keys: Iterable[TaskKey], history: History) -> None:
        self._history = history
        self._suspects: deque[TaskKey] = deque()
        self._plan(keys)

    def add(self, keys: Iterable[TaskKey]) -> None:
        timed = [(key, self._history.expected_s(key)) for key in keys]
        for key, seconds in sorted(timed, key=lambda pair: -pair[1]):
            queue = self._queues[self._history.holder.get(key)]
            queue.tasks.append((key, seconds))
            queue.seconds += seconds
            self._waiting_s += seconds

    def add_suspects(self, keys: Iterable[TaskKey]) -> None:
        """These run one at a time, so that the next failure points at one task."""
        self._suspects.extend(keys)

    def take(self, worker: int, workers: int) -> Batch:
        """An idle worker's next batch, from its own tasks or from those that are nobody's."""
        if self._suspects:
            return [self._suspects.popleft()], LONGEST_BATCH_S
        return self._take_own(worker, self._target_s(workers))

    def take_ahead(self, worker: int, workers: int) -> Batch:
        """A batch to queue behind a running one. It cannot be stolen, so stay in a fair share."""
        target_s = self._target_s(workers)
        return self._take_own(
            worker, min(target_s, self._round_s / workers - self._given_s[worker])
        )

    def steal(self, worker: int, workers: int) -> Batch:
        """Up to half of the longest queue, from its short end."""
        target_s = self._target_s(workers)
        if not self._queues:
            return [], 0.0
        owner = max(self._queues, key=lambda other: self._queues[other].seconds)
        return self._fill(worker, owner, min(target_s, self._queues[owner].seconds / 2))

    def _plan(self, keys: Iterable[TaskKey]) -> None:
        self._queues: defaultdict[int | None, _Queue] = defaultdict(_Queue)
        self._given_s: defaultdict[int, float] = defaultdict(float)
        self._waiting_s = 0.0
        self._checks_seen = self._history.checks_seen
        self.add(keys)
        self._round_s = self._waiting_s

    def _target_s(self, workers: int) -> float:
        if self._checks_seen != self._history.checks_seen:
            self._plan([key for queue in self._queues.values() for key, _ in queue.tasks])
        shortest_s = min(SHORTEST_BATCH_S, self._round_s / workers)
        return max(shortest_s, min(self._waiting_s / (2 * workers), LONGEST_BATCH_S))

    def _take_own(self, worker: int, target_s: float) -> Batch:
        owner = worker if worker in self._queues else None
        if owner not in self._queues or target_s <= 0:
            return [], 0.0
        return self._fill(worker, owner, target_s)

    def _fill(self, worker: int, owner: int | None, target_s: float) -> Batch:
        queue = self._queues[owner]
        pop = queue.tasks.popleft if owner in (worker, None) else queue.tasks.pop
        batch: list[TaskKey] = []
        batch_s = 0.0
        while queue.tasks and (not batch or batch_s < target_s):
            key, seconds = pop()
            batch.append(key)
            batch_s += seconds
        queue.seconds -= batch_s
        self._waiting_s -= batch_s
        self._given_s[worker] += batch_s
        if not queue.tasks:
            del self._queues[owner]
        return batch, batch_s
