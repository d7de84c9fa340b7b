"""A Pyomo model as matrices, so that cuts and bounds can change without rebuilding it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.cut import Cut, Floats, Ints


@dataclass(frozen=True)
class Program:
    """Minimise `cost·x + offset`, with `row_lower <= matrix x <= row_upper` and x within bounds."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats

    def objective(self, values: Floats) -> float:
        return float(self.cost @ values) + self.offset

    def with_cuts(self, cuts: Sequence[Cut]) -> Program:
        if not cuts:
            return self
        rows, upper = cut_rows(cuts, len(self.cost))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.concatenate([self.row_lower, np.full(len(cuts), -np.inf)]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def holding(self, columns: Ints, values: Floats) -> Program:
        """The same program with `columns` held at their entries of `values`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        return replace(self, lower=lower, upper=upper)


def cut_rows(cuts: Sequence[Cut], columns: int) -> tuple[sparse.csr_array, Floats]:
    """The cuts' matrix and right-hand sides."""
    starts = np.cumsum([0, *(len(cut.columns) for cut in cuts)])
    entries = np.concatenate([np.zeros(0), *(cut.coefficients for cut in cuts)])
    indices = np.concatenate([np.zeros(0, np.int64), *(cut.columns for cut in cuts)])
    matrix = sparse.csr_array((entries, indices, starts), shape=(len(cuts), columns))
    return matrix, np.array([cut.upper for cut in cuts])


def compile_model(model: Any) -> tuple[Program, dict[str, Ints], dict[str, Ints]]:
    """A linear Pyomo model's matrices, each variable's columns and each constraint's rows.

    A variable over a product of sets gets that shape; any other indexed one is a flat list.
    """
    import pyomo.environ as pyo
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    layout: dict[str, Ints] = {}
    variables: list[Any] = []
    for component in model.component_objects(pyo.Var):
        members = list(component.values())
        sets = component.index_set().subsets() if component.is_indexed() else ()
        shape = [len(index_set) for index_set in sets]
        layout[component.name] = len(variables) + np.arange(len(members)).reshape(shape)
        variables += members
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)

    # Pyomo leaves out the columns that no row mentions, and cuts may yet need them.
    position = {id(variable): column for column, variable in enumerate(variables)}
    columns = np.array([position[id(variable)] for variable in form.columns], dtype=np.int64)
    entries = form.A.tocoo()
    matrix = sparse.csr_array(
        (entries.data, (entries.row, columns[entries.col])), shape=(len(form.rhs), len(variables))
    )
    matrix.eliminate_zeros()
    cost = np.zeros(len(variables))
    cost[columns] = form.c.toarray()[0]
    bounds = np.array(
        [(v.value, v.value) if v.fixed else v.bounds for v in variables], dtype=float
    ).reshape(-1, 2)
    sense = np.array([int(row.bound_type) for row in form.rows])
    rhs = np.asarray(form.rhs, dtype=float)
    program = Program(
        cost=cost,
        offset=float(form.c_offset[0]),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        matrix=matrix,
        row_lower=np.where(sense <= 0, rhs, -np.inf),
        row_upper=np.where(sense >= 0, rhs, np.inf),
    )
    rows: dict[str, list[int]] = {}
    for component, group in groupby(enumerate(form.rows), lambda r: r[1][0].parent_component()):
        rows.setdefault(component.name, []).extend(row for row, _ in group)
    return program, layout, {name: np.array(listed) for name, listed in rows.items()}
