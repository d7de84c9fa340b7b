"""Cuts a curved cost into as many straight segments as a given error needs."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import pairwise

_LEAST_ERROR = 2e-6
# Near no output a cost is near 0 too, so errors are judged by the cost at this share of the range.
_SMALL_SHARE = 0.01


def refined_points(
    polynomial: Sequence[float],
    points: Sequence[tuple[float, float]],
    error: float,
    reach_mw: float,
    most_segments: int,
) -> list[tuple[float, float]]:
    """Halve the worst segment until each is within this share of the cost at its middle.

    Segments that begin beyond `reach_mw` stay as they are.
    """

    def cost(mw: float) -> float:
        return sum(factor * mw**power for power, factor in enumerate(polynomial))

    outputs_mw = [mw for mw, _ in points]
    small_mw = _SMALL_SHARE * min(outputs_mw[-1] - outputs_mw[0], reach_mw)
    least_cost = abs(cost(small_mw) - cost(0.0)) or 1e-9

    def ranked(low_mw: float, high_mw: float) -> tuple[float, float, float]:
        middle = cost((low_mw + high_mw) / 2)
        off = abs((cost(low_mw) + cost(high_mw)) / 2 - middle) / max(abs(middle), least_cost)
        return -off * (low_mw < reach_mw), low_mw, high_mw

    segments = sorted(ranked(*ends) for ends in pairwise(outputs_mw))
    while 0 < len(segments) < most_segments and -segments[0][0] > max(error, _LEAST_ERROR):
        _, low_mw, high_mw = heapq.heappop(segments)
        outputs_mw.append(middle_mw := (low_mw + high_mw) / 2)
        heapq.heappush(segments, ranked(low_mw, middle_mw))
        heapq.heappush(segments, ranked(middle_mw, high_mw))
    known = dict(points)
    return [(mw, known.get(mw, cost(mw))) for mw in sorted(outputs_mw)]
