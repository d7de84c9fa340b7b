"""Shorthand for writing large linear models quickly."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

Term = tuple[float, Any]


def linear(terms: Iterable[Term]) -> Any:
    """The sum of (coefficient, variable) terms. It builds several times as fast as `sum`."""
    return LinearExpression([MonomialTermExpression((float(c), v)) for c, v in terms if c])
