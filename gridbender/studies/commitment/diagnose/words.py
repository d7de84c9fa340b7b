"""The wording that a commitment's diagnoses share."""

from __future__ import annotations

SHED = "set security.load_shedding_cost to allow priced load shedding"
OVERLOAD = "set security.overload_cost to allow priced overloads"
MOST_LISTED = 8


def amount(value: float) -> str:
    size = abs(value)
    return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"
