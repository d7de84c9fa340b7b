"""How far some rows must give for a program to have a solution. It explains infeasibility."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.cut import Floats, Ints
from engine.program import Program
from engine.stop import Stop
from master.solver.linear import LinearProgram
from master.solver.milp import HighsSearch, MilpRequest

_SEARCH_S = 10.0


def without_rows(program: Program, rows: Ints) -> Program:
    lower, upper = program.row_lower.copy(), program.row_upper.copy()
    lower[rows], upper[rows] = -np.inf, np.inf
    return replace(program, row_lower=lower, row_upper=upper)


def least_violations(program: Program, rows: Ints, stop: Stop, *, integer: bool) -> Floats | None:
    """Each row's excess over its upper side, or minus its shortfall, at the least total.

    None where even that leaves no solution, or where none was found in the time allowed.
    """
    count, columns = len(rows), len(program.cost)
    elastic = _elastic(program, rows, np.zeros(columns))
    if integer:
        request = MilpRequest(gap=1e-3, time_limit_s=_SEARCH_S)
        found = HighsSearch(elastic, request).run(lambda: stop.requested)
        # An unfinished search shows a violation only if its bound does.
        proved = found.solutions and (found.lower_bound > 0 or found.solutions[0].objective < 1e-9)
        values = found.solutions[0].values if proved else None
    else:
        values = LinearProgram(elastic).solve(stop)
    return None if values is None else values[columns : columns + count] - values[columns + count :]


def nearest_point(program: Program, rows: Ints, cost: Floats, stop: Stop) -> Floats | None:
    """An integer point with the least total of `cost` and violations, of those found in time."""
    request = MilpRequest(gap=1e-3, time_limit_s=_SEARCH_S)
    found = HighsSearch(_elastic(program, rows, cost), request).run(lambda: stop.requested)
    return found.solutions[0].values[: len(cost)] if found.solutions else None


def _elastic(program: Program, rows: Ints, cost: Floats) -> Program:
    count = len(rows)
    picks = sparse.csr_array(
        (np.ones(count), (rows, np.arange(count))), shape=(program.matrix.shape[0], count)
    )
    return replace(program, cost=cost, offset=0.0).with_columns(sparse.hstack([-picks, picks]), 1.0)
