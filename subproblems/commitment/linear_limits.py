"""The master's lazy limits, for tasks that move a period away from the candidate."""

from __future__ import annotations

from collections.abc import Sequence

from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Check, Task


class LinearLimits:
    def __init__(self, checks: Sequence[Check]) -> None:
        self._built = {check.name: check.build() for check in checks}

    def broken_by(self, values: Floats, period: int, integral: bool = True) -> list[Cut]:
        candidate = Candidate(values, integral)
        outcomes = (each.solve(candidate, Task(name, period)) for name, each in self._built.items())
        return [cut for outcome in outcomes for cut in outcome.cuts]
