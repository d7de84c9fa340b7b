"""Checks with their tasks repeated, for weak scaling. Workers import this, so it stays light."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from engine.interfaces import Candidate, Check, Outcome, Task


class _Repeated:
    def __init__(self, check: Check) -> None:
        self._subproblem, self._tasks = check.build(), check.tasks

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        return self._subproblem.solve(candidate, replace(task, index=task.index % self._tasks))


def repeated(check: Check, copies: int) -> Check:
    """Each copy of a task keeps its own warm start."""
    return replace(check, build=partial(_Repeated, check), tasks=check.tasks * copies)
