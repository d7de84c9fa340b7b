"""What the loop knows. A checkpoint holds this and the cuts."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from engine.cut import Floats
from engine.interfaces import Findings

Memory = dict[str, dict[int, Findings]]
"""Each task's latest findings that were not empty, by its check's name and its index."""


@dataclass(frozen=True)
class Plan:
    """An integer point that passed every check.

    `findings` has each task's findings under its check's name, and the master's under "master".
    """

    values: Floats
    objective: float
    findings: dict[str, list[Findings]]


@dataclass(frozen=True)
class Round:
    """One master solve and the checks that followed it.

    `lower_bound` may rest on local cuts, and `proven_lower_bound` rests on none. A round from a
    checkpoint of format 1 has no proved bound on record.
    """

    number: int
    phase: str
    elapsed_s: float
    lower_bound: float
    upper_bound: float
    new_cuts: int
    active_cuts: int
    tasks: int
    master_s: float
    subproblems_s: float
    proven_lower_bound: float = -math.inf

    @property
    def gap(self) -> float:
        return relative_gap(self.upper_bound, self.lower_bound)

    @property
    def proven_gap(self) -> float:
        return relative_gap(self.upper_bound, self.proven_lower_bound)


@dataclass
class LoopState:
    """`pending` is the integer point whose cuts are being settled, if any.

    `convex_bound` is the best bound found while the master held no local cut.
    """

    phase: str = "relaxation"
    lower_bound: float = -math.inf
    convex_bound: float = -math.inf
    best: Plan | None = None
    pending: Floats | None = None
    rounds: list[Round] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)
    cut_counts: dict[str, int] = field(default_factory=dict)
    used_local_cuts: bool = False
    memory: Memory = field(default_factory=dict)

    @property
    def upper_bound(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def gap(self) -> float:
        return relative_gap(self.upper_bound, self.lower_bound)

    @property
    def proven_gap(self) -> float:
        return relative_gap(self.upper_bound, self.convex_bound)

    def remember(self, check: str, index: int, findings: Findings) -> None:
        if findings:
            # A copy, because a checkpoint tells what has changed by identity.
            self.memory.setdefault(check, {})[index] = dict(findings)


def relative_gap(objective: float, lower_bound: float) -> float:
    """(objective - lower bound) / |lower bound|, and 0 where the two agree to rounding."""
    excess = objective - lower_bound
    if not math.isfinite(excess):
        return math.inf
    if excess <= 1e-9 * max(1.0, abs(objective)):
        return 0.0
    return excess / max(abs(lower_bound), 1e-9)
