"""Shorthand for writing large linear models quickly."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

Term = tuple[float, Any]


def linear(terms: Iterable[Term]) -> Any:
    """The sum of (coefficient, variable) terms. It builds several times as fast as `sum`."""
    return LinearExpression([MonomialTermExpression((float(c), v)) for c, v in terms if c])


def by_item(variable: Any, periods: int) -> list[list[Any]]:
    """A variable over periods × items, as one list over time for each item."""
    members = list(variable.values())
    items = len(members) // periods
    return [members[item::items] for item in range(items)]
