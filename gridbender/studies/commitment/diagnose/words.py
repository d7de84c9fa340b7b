"""The wording that a commitment's diagnoses share."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from cases.network import Floats

NEGLIGIBLE = 1e-5
SHED = "set security.load_shedding_cost to allow priced load shedding"
OVERLOAD = "set security.overload_cost to allow priced overloads"
MOST_LISTED = 8


def amount(value: float) -> str:
    size = abs(value)
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"


def sentences(excess: Floats, describe: Callable[[int, float], str], remedy: str) -> list[str]:
    broken = np.flatnonzero(np.abs(excess) > NEGLIGIBLE)
    worst = np.sort(broken[np.argsort(-np.abs(excess[broken]), kind="stable")[:MOST_LISTED]])
    told = [describe(int(row), float(excess[row])) + "." for row in worst]
    if len(broken) > len(worst):
        told.append(f"There are {len(broken) - len(worst):,} smaller shortfalls of this kind.")
    return [*told, f"To mend this, {remedy}."] if told else []
