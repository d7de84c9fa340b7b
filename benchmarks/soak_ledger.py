"""The soak's own books: the kills, and the cuts and the plan that a run must not lose."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from engine.checkpoint import Checkpoint
from engine.cut import Cut
from engine.interfaces import Candidate, Outcome, Subproblem, Task


class Lost(Exception):
    """A run lost something that it had."""


class Ledger:
    """A line of JSON for each event. Each is written at once, so a kill loses none."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "ledger"
        self.planned: list[str] = []
        self.done: list[str] = []
        self.rounds, self.cost = 0, math.inf
        self.owed: set[str] = set()
        self._retired: set[str] = set()
        for line in self._path.read_text().splitlines() if self._path.exists() else ():
            self._apply(json.loads(line))

    @property
    def next_kill(self) -> str | None:
        return next(iter(self.planned[len(self.done) :]), None)

    def write(self, **event: Any) -> None:
        with self._path.open("ab", buffering=0) as file:
            file.write(json.dumps(event).encode() + b"\n")
        self._apply(event)

    def audit(self, checkpoint: Checkpoint) -> None:
        """It must hold every round that ended, their best plan, and their cuts."""
        if (saved := checkpoint.load()) is None:
            raise Lost("There is no checkpoint.")
        state, active, retired = saved
        if len(state.rounds) < self.rounds:
            raise Lost(f"{len(state.rounds)} of {self.rounds} rounds are saved.")
        if state.upper_bound > self.cost:
            raise Lost(f"A plan cost {self.cost}, but the saved one costs {state.upper_bound}.")
        _require(self.owed, [*active, *retired], "checkpoint")

    def audit_pool(self, active: Sequence[Cut]) -> None:
        _require(self.owed - self._retired, active, "pool")

    def _apply(self, event: dict[str, Any]) -> None:
        self.planned += event.get("planned", [])
        self.done += [event["killed"]] if "killed" in event else []
        self.rounds = max(self.rounds, event.get("round", 0))
        self.cost = min(self.cost, event.get("cost", math.inf))
        self.owed.update(event.get("made", []))
        self.owed.difference_update(event.get("discard", []))
        self._retired.update(event.get("retire", []))


def _require(keys: set[str], cuts: Sequence[Cut], place: str) -> None:
    if missing := keys - {cut.key.hex() for cut in cuts}:
        raise Lost(f"{len(missing)} of {len(keys)} cuts are not in the {place}.")


@dataclass
class Recorded:
    """In place of a check's `build`. Each task writes its cuts down before they can be lost."""

    build: Callable[[], Subproblem]
    records: Path

    def __call__(self) -> Subproblem:
        return _Recorder(self.build(), self.records)


@dataclass
class _Recorder:
    subproblem: Subproblem
    records: Path

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        outcome = self.subproblem.solve(candidate, task)
        keys = " ".join(cut.key.hex() for cut in outcome.cuts)
        _record(self.records, task.check, task.index).write_text(keys)
        return outcome


def recorded_keys(records: Path, check: str, index: int) -> list[str]:
    """Those of the task's latest attempt, which is the one that the run was told of."""
    return _record(records, check, index).read_text().split()


def _record(records: Path, check: str, index: int) -> Path:
    return records / f"{check.encode().hex()}-{index}"
