"""Cost segments and start-up categories: from a units table's numbered columns, or from points."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cases.network import Floats, Ints
from cases.tables import Table
from cases.tables.headers import column_key

_ROUNDING_MW = 0.01


def highest_numbered(table: Table, prefix: str, *suffixes: str) -> int:
    matches = (re.match(rf"{prefix}(\d\d?)(?!\d)", column_key(name)) for name in table.columns)
    highest = max([1, *(int(match[1]) for match in matches if match)])
    table.expect(*(f"{prefix}_{highest + 1}_{suffix}" for suffix in suffixes))
    return highest


def _repeat_last(values: Floats) -> Floats:
    for step in range(1, values.shape[1]):
        values[:, step] = np.where(np.isnan(values[:, step]), values[:, step - 1], values[:, step])
    return values


def read_segments(
    table: Table, p_max_mw: Floats, p_min_mw: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Ends and costs, units × segments. The last segment's end may be left out."""
    steps = range(1, highest_numbered(table, "segment", "end_mw", "cost") + 1)
    end_mw = np.column_stack([table.numbers(f"segment_{k}_end_mw", np.nan) for k in steps])
    table.refuse(
        (end_mw < 0).any(axis=1) & (np.asarray(p_min_mw) >= 0),
        "a segment's end must be at least 0.",
    )
    # A condenser has no fuel cost to give.
    first_default = np.where(p_max_mw > 0, np.nan, 0) if table.has("segment_1_cost") else None
    cost = np.column_stack(
        [table.numbers(f"segment_{k}_cost", np.nan if k > 1 else first_default) for k in steps]
    )
    has_cost, has_end = ~np.isnan(cost), ~np.isnan(end_mw)
    followed = np.zeros(len(table), dtype=bool)
    for k in reversed(steps):
        column = f"segment_{k}_cost"
        if k > 1 or first_default is not None:
            needed = followed | has_end[:, k - 1] | (k == 1)
            table.refuse(needed & ~has_cost[:, k - 1] & table.blank(column), f"{column} is empty.")
        column = f"segment_{k}_end_mw"
        table.refuse(followed & table.blank(column), f"{column} is empty, but a segment follows.")
        followed |= has_cost[:, k - 1]
    end_mw = _repeat_last(np.where(has_cost & ~has_end, p_max_mw[:, None], end_mw))
    table.refuse(
        (np.diff(end_mw, axis=1) < 0).any(axis=1),
        "the segments' ends must not fall. Each is counted from 0 MW, and is not a width.",
    )
    last_mw = end_mw[:, -1:]
    table.refuse(
        last_mw[:, 0] < p_max_mw - _ROUNDING_MW,
        lambda row: (
            f"the last segment ends at {last_mw[row, 0]:g} MW, short of p_max_mw, "
            f"{p_max_mw[row]:g}. Extend it."
        ),
    )
    end_mw = np.where(end_mw == last_mw, np.maximum(last_mw, p_max_mw[:, None]), end_mw)
    return end_mw, _repeat_last(cost)


def read_startups(table: Table) -> tuple[Ints, Floats]:
    """Hours off and costs, units × categories."""
    hours, costs = [np.ones(len(table))], [table.numbers("startup_cost", 0, minimum=0)]
    for k in range(2, highest_numbered(table, "startup", "after_h", "cost") + 1):
        hours_column, cost_column = f"startup_{k}_after_h", f"startup_{k}_cost"
        after_h = table.whole_numbers(hours_column, np.nan, minimum=2)
        cost = table.numbers(cost_column, np.nan)
        table.refuse(
            table.blank(hours_column) != table.blank(cost_column),
            f"give both {hours_column} and {cost_column}, or neither.",
        )
        table.refuse(after_h <= hours[-1], f"{hours_column} must exceed the hours before it.")
        table.refuse(
            cost < costs[-1], f"{cost_column} is lower than after a shorter stop. Raise it."
        )
        hours.append(np.where(np.isnan(after_h), hours[-1], after_h))
        costs.append(np.where(np.isnan(cost), costs[-1], cost))
    return np.column_stack(hours).astype(np.int64), np.column_stack(costs)


def padded(rows: Sequence[Sequence[float]]) -> Floats:
    """Rows of unequal length as a matrix, each repeating its last value."""
    width = max(map(len, rows))
    return np.array([[*row, *[row[-1]] * (width - len(row))] for row in rows], dtype=float)


def segments_through(
    curves: Sequence[Sequence[tuple[float, float]]],
) -> tuple[Floats, Floats, Floats]:
    """No-load costs, ends and slopes for each unit's (MW, cost) points, in rising order of MW.

    The first slope runs back to 0 MW, so the no-load cost can be negative.
    """
    ends = [[mw for mw, _ in points[1:] or points] for points in curves]
    slopes = [
        [(high[1] - low[1]) / (high[0] - low[0]) for low, high in pairwise(points)] or [0.0]
        for points in curves
    ]
    first_mw, first_cost = np.array([points[0] for points in curves]).T
    return first_cost - padded(slopes)[:, 0] * first_mw, padded(ends), padded(slopes)
