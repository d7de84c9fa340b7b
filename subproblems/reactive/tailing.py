"""Stops an outer approximation from holding up a plan once its cuts no longer lift the cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.interfaces import Candidate, Outcome, Subproblem, Task

# Early rounds can be flat for lack of cuts.
_FIRST_ROUNDS = 12
_WINDOW_ROUNDS = 3
_GAP_SHARE = 0.05


class UntilFlat:
    """Its cuts still go to the master, but the candidate passes on to the exact check."""

    def __init__(self, build: Callable[[], Subproblem], cost_column: int, gap: float) -> None:
        self._check, self._cost_column, self._share = (
            build(),
            cost_column,
            _GAP_SHARE * min(gap, 0.01),
        )

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        outcome = self._check.solve(candidate, task)
        cost = candidate.values[self._cost_column]
        costs = np.append(task.previous.get("costs", np.zeros(0)), cost)[-_FIRST_ROUNDS:]
        rise = np.ptp(costs[-_WINDOW_ROUNDS - 1 :])
        flat = len(costs) == _FIRST_ROUNDS and bool(rise < self._share * abs(cost))
        return replace(outcome, feasible=outcome.feasible or flat, findings={"costs": costs})
