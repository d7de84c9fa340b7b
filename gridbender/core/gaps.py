"""A run has two lower bounds: the proved one, and a guide that may rest on local cuts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from engine.state import relative_gap


def proven_gap(summary: Mapping[str, Any]) -> float | None:
    """None without a plan or a proved bound. A summary of format 1 lists only the bound."""
    if "proven_gap" in summary:
        return summary["proven_gap"]
    objective, bound = summary.get("objective"), summary.get("proven_lower_bound")
    return None if objective is None or bound is None else relative_gap(objective, bound)


def is_guide(lower_bound: float | None, proven_lower_bound: float | None) -> bool:
    """Whether the lower bound claims more than is proved, beyond rounding."""
    if lower_bound is None or not math.isfinite(lower_bound):
        return False
    return proven_lower_bound is None or relative_gap(lower_bound, proven_lower_bound) > 1e-6


def within(gap: float | None, requested_gap: float) -> bool:
    """Allows for the rounding in a cost that was recomputed from the tables."""
    return gap is not None and gap <= requested_gap + 5e-7
