"""A linear model written an array at a time, for masters too large for an object per variable.

A variable is an array of column numbers, and a constraint an array of rows. Terms broadcast.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from engine.cut import Floats, Ints
from engine.program import Program

ABSENT = -1
"""In place of a column number: a term with it adds nothing."""


class Scattered(NamedTuple):
    """A term whose entries each go to the row at that flat `position` of the constraint."""

    coefficient: ArrayLike
    columns: ArrayLike
    position: ArrayLike


Term = tuple[Any, ...]
"""A coefficient and columns, or `Scattered`."""


class _Rows(NamedTuple):
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats
    order: Ints


def total(coefficient: ArrayLike, columns: Ints) -> Scattered:
    """The term summed over its last axis."""
    shape = np.broadcast_shapes(np.shape(coefficient), columns.shape)[:-1]
    return Scattered(coefficient, columns, np.arange(math.prod(shape)).reshape(*shape, 1))


def earlier(columns: Ints, periods: int = 1) -> Ints:
    """Each period's columns from that many periods before it, or after it if negative."""
    source = np.arange(len(columns)) - periods
    shifted = columns[np.clip(source, 0, len(columns) - 1)]
    shifted[(source < 0) | (source >= len(columns))] = ABSENT
    return shifted


class ArrayModel:
    """`layout` has each variable's columns, and `offset` is the constant of the cost."""

    def __init__(self) -> None:
        self.layout: dict[str, Ints] = {}
        self.offset = 0.0
        self._width = 0
        self._columns: list[list[np.ndarray]] = []
        self._rows: dict[str, list[_Rows]] = {}

    def __getitem__(self, name: str) -> Ints:
        return self.layout[name]

    def variable(
        self,
        name: str,
        shape: tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        *,
        integer: bool = False,
        period: ArrayLike | None = None,
    ) -> Ints:
        """Unless `period` says otherwise, the first axis counts periods."""
        if period is None:
            period = np.arange(shape[0]).reshape(-1, *[1] * (len(shape) - 1))
        parts = (lower, upper, cost, integer, period)
        self._columns.append([np.broadcast_to(part, shape).flatten() for part in parts])
        self.layout[name] = self._width + np.arange(math.prod(shape)).reshape(shape)
        self._width += math.prod(shape)
        return self.layout[name]

    def hold(self, name: str, values: Floats) -> None:
        """Fix a variable wherever `values` is not NaN. Its own bounds still apply."""
        parts = self._columns[list(self.layout).index(name)]
        parts[:2] = np.fmax(parts[0], values.ravel()), np.fmin(parts[1], values.ravel())

    def add_cost(self, name: str, cost: ArrayLike) -> None:
        parts = self._columns[list(self.layout).index(name)]
        parts[2] = parts[2] + np.broadcast_to(cost, self.layout[name].shape).ravel()

    def constrain(
        self,
        name: str,
        where: NDArray[np.bool_],
        terms: Iterable[Term],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        order: ArrayLike = 0,
    ) -> None:
        """A row for each true place of `where`. Rows of one name are sorted, stably, by `order`."""
        count = np.count_nonzero(where)
        if not count:
            return
        row = np.full(where.shape, ABSENT, dtype=np.int32)
        row[where] = np.arange(count)
        entries = []
        for term in terms:
            rows = row.ravel()[np.asarray(term[2])] if isinstance(term, Scattered) else row
            spread = np.broadcast_arrays(term[0], term[1], rows)
            present = (spread[0] != 0) & (spread[1] != ABSENT) & (spread[2] != ABSENT)
            entries.append([part[present] for part in spread])
        values, columns, rows = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), (count, self._width), dtype=float)
        sides = (np.broadcast_to(part, where.shape)[where] for part in (lower, upper, order))
        self._rows.setdefault(name, []).append(_Rows(matrix, *sides))

    @property
    def column_period(self) -> Ints:
        return np.concatenate([parts[4] for parts in self._columns])

    def compile(self) -> tuple[Program, dict[str, Ints], dict[str, Ints]]:
        """The matrices, each variable's columns and each constraint's rows."""
        named, chosen, first = {}, [], 0
        for name, blocks in self._rows.items():
            order = np.argsort(np.concatenate([block.order for block in blocks]), kind="stable")
            named[name] = first + np.arange(len(order))
            chosen.append(first + order)
            first += len(order)
        blocks, rows = list(chain(*self._rows.values())), np.concatenate(chosen)
        for block in blocks:
            block.matrix.resize(block.matrix.shape[0], self._width)
        matrix = sparse.vstack([block.matrix for block in blocks], format="csr")[rows]
        matrix.eliminate_zeros()
        lower, upper, cost, integer, _ = map(np.concatenate, zip(*self._columns, strict=True))
        program = Program(
            cost=cost.astype(float),
            offset=self.offset,
            lower=lower.astype(float),
            upper=upper.astype(float),
            integer=integer,
            matrix=matrix,
            row_lower=np.concatenate([block.lower for block in blocks], dtype=float)[rows],
            row_upper=np.concatenate([block.upper for block in blocks], dtype=float)[rows],
        )
        return program, self.layout, named
