"""A Pyomo model as matrices, so that cuts and bounds can change without rebuilding it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np
from scipy import sparse

from engine.cut import Ints
from engine.program import Program
from master.solver.arrays import ArrayModel


def compile_model(model: Any) -> tuple[Program, dict[str, Ints], dict[str, Ints]]:
    """A linear Pyomo model's matrices, each variable's columns and each constraint's rows.

    A variable that fills a product of sets gets that shape; any other indexed one is a flat list.
    """
    if isinstance(model, ArrayModel):
        return model.compile()
    import pyomo.environ as pyo
    from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

    variables, position, layout = _lay_out(model.component_objects(pyo.Var))
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)

    # Pyomo leaves out the columns that no row mentions, and cuts may yet need them.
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


def _lay_out(components: Iterable[Any]) -> tuple[list[Any], dict[int, int], dict[str, Ints]]:
    """The variables in the order of their columns, each one's column by `id`, and the layout."""
    components = list(components)
    # A reference is another name for variables that have their columns already.
    variables = [v for each in components if not each.is_reference() for v in each.values()]
    position = {id(variable): column for column, variable in enumerate(variables)}
    layout = {}
    for component in components:
        columns = np.array([position[id(v)] for v in component.values()], dtype=np.int64)
        sets = component.index_set().subsets() if component.is_indexed() else ()
        shape = [len(index_set) if index_set.isfinite() else -1 for index_set in sets]
        fills = -1 not in shape and math.prod(shape) == len(columns)
        layout[component.name] = columns.reshape(shape) if fills else columns
    return variables, position, layout
