"""One mixed-integer solve on a user's Gurobi, CPLEX or Xpress, through Pyomo."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from cases.errors import InputError
from engine.interfaces import Search, Solution
from engine.program import Program
from master.solver.milp import MilpRequest

# The package to install, and the names of the gap and time-limit options.
_SOLVERS = {
    "gurobi": ("gurobipy", "MIPGap", "TimeLimit"),
    "cplex": ("cplex", "mip_tolerances_mipgap", "timelimit"),
    "xpress": ("xpress", "miprelstop", "timelimit"),
}
_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)


def open_solver(name: str) -> Any:
    solver = pyo.SolverFactory(f"{name}_direct")
    if not solver.available(exception_flag=False):
        raise InputError(
            f"solver.name: {name} is not available. Install it and its licence "
            f'(pip install {_SOLVERS[name][0]}), or set solver.name = "highs".'
        )
    return solver


def search_with(name: str, program: Program, request: MilpRequest) -> Search:
    solver = open_solver(name)
    _, gap_option, time_option = _SOLVERS[name]
    solver.options[gap_option] = request.gap / (1 + request.gap)
    if math.isfinite(request.time_limit_s):
        solver.options[time_option] = max(1.0, request.time_limit_s)
    model = _to_pyomo(program)
    if request.start is not None:
        for column in np.flatnonzero(program.integer):
            model.x[column].value = round(request.start[column])
    try:
        results = solver.solve(model, load_solutions=False, warmstart=request.start is not None)
    except Exception as error:
        # Each solver has its own exceptions, for licence limits above all.
        raise InputError(
            f'solver.name: {name} refused the master ({error}). Set solver.name = "highs", '
            "or check the licence."
        ) from error
    if results.solver.termination_condition in _INFEASIBLE:
        return Search([], math.inf)
    solutions = []
    if len(results.solution) and results.solution(0).variable:
        solver.load_vars()
        values = np.array([variable.value or 0.0 for variable in model.x.values()])
        values = np.clip(values, program.lower, program.upper)
        values[program.integer] = np.round(values[program.integer])
        solutions.append(Solution(values, program.objective(values)))
    bound = results.problem.lower_bound
    return Search(solutions, -math.inf if bound is None else float(bound))


def _to_pyomo(program: Program) -> Any:
    def finite(bound: Any) -> float | None:
        return float(bound) if math.isfinite(bound) else None

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (finite(program.lower[j]), finite(program.upper[j])),
    )
    x = list(model.x.values())
    model.cost = pyo.Objective(
        expr=program.offset + sum(c * x[j] for j, c in enumerate(program.cost.tolist()) if c)
    )
    model.rows = pyo.ConstraintList()
    matrix = program.matrix
    for row, (lower, upper) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        span = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = list(zip(matrix.data[span].tolist(), matrix.indices[span].tolist(), strict=True))
        body = sum(c * x[j] for c, j in terms or [(0.0, 0)])
        model.rows.add(body == lower if lower == upper else (finite(lower), body, finite(upper)))
    return model
