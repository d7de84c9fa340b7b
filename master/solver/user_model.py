"""The public master, for a model that no study vouches for. It refuses what it would get wrong."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.core.expr.visitor import identify_variables

from cases.errors import InputError, capped
from engine.interfaces import Solution
from engine.stop import Stop
from master.solver import base
from master.solver.highs import SolverError, load

# HiGHS drops an entry at or below the first, and refuses one at or above the second.
_SMALLEST, _LARGEST = 1e-9, 1e15
# From here, HiGHS takes a cost, a bound or a right-hand side for infinite.
_INFINITE = 1e20
_FEASIBILITY_TOLERANCE = 1e-7


class PyomoMaster(base.PyomoMaster):
    """Holds a linear, mixed-integer Pyomo model with one objective, which it minimises.

    Raises `InputError` for any other, and for one whose relaxation is unbounded.
    """

    def __init__(
        self, model: Any, *, solver: str = "highs", seed: int = 0, priced: Sequence[str] = ()
    ) -> None:
        _refuse([*_objective_problems(model), *_variable_problems(model)])
        try:
            super().__init__(model, solver=solver, seed=seed, priced=priced)
        except InfeasibleConstraintException as error:
            raise InputError(f"The {error}: no free variable is left in it.") from error
        except (PyomoException, ValueError) as error:
            raise InputError(f"The master must be linear and mixed-integer. {error}") from error
        self._names = {
            int(column): variable.name
            for name, columns in self.layout.items()
            for column, variable in zip(
                columns.flat, model.find_component(name).values(), strict=True
            )
        }
        _refuse(list(self._scale_problems()))

    def relax(self, stop: Stop) -> Solution | None:
        try:
            return super().relax(stop)
        except SolverError:
            self._refuse_if_unbounded()
            raise

    def _scale_problems(self) -> Iterator[str]:
        program, entries = self.program, self.program.matrix.tocoo()
        size, reach = np.abs(entries.data), np.maximum(abs(program.lower), abs(program.upper))
        lost = (size <= _SMALLEST) & (size * reach[entries.col] > _FEASIBILITY_TOLERANCE)
        constraint = {int(row): name for name, rows in self.rows.items() for row in rows}
        for entry in np.flatnonzero(lost | ~(size < _LARGEST)):
            row, column = int(entries.row[entry]), int(entries.col[entry])
            yield (
                f"The constraint '{constraint[row]}' multiplies '{self._names[column]}' by "
                f"{entries.data[entry]:g}. The solver keeps only sizes between {_SMALLEST:g} and "
                f"{_LARGEST:g}: rescale the constraint or the variable."
            )
        for column in np.flatnonzero(~(abs(program.cost) < _INFINITE)).tolist():
            yield f"'{self._names[column]}' costs {program.cost[column]:g}. Rescale the objective."

    def _refuse_if_unbounded(self) -> None:
        highs = load(self.current_program(), integer=False)
        highs.setOptionValue("presolve", "off")
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kUnbounded:
            return
        program, ray = self.program, np.asarray(highs.getPrimalRay()[2])
        # HiGHS gives no ray for a program without rows.
        endless = np.isinf(np.where(program.cost > 0, program.lower, program.upper))
        falling = program.cost * ray < 0 if ray.any() else endless & (program.cost != 0)
        names = ", ".join(f"'{self._names[column]}'" for column in np.flatnonzero(falling)[:3])
        raise InputError(
            f"The master is unbounded: nothing limits {names}. It is solved before it has any cut, "
            "so give each estimate of a subproblem's cost a lower bound, such as 0."
        ) from None


def _refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(*capped(problems, "The master"))


def _objective_problems(model: Any) -> Iterator[str]:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        yield f"The master has {len(objectives)} active objectives. It needs exactly one."
    for objective in objectives:
        if not objective.is_minimizing():
            yield f"The objective '{objective.name}' is maximised. Minimise its negative instead."


def _variable_problems(model: Any) -> Iterator[str]:
    own = {id(v): v for v in model.component_data_objects(pyo.Var) if v.model() is model.model()}
    for variable in own.values():
        if not (variable.fixed or _is_plain(variable.domain)):
            yield (
                f"The domain of '{variable.name}' is neither an interval nor a run of whole "
                "numbers. Write the variable in terms of integer or binary ones."
            )
    for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        for variable in identify_variables(part.expr, include_fixed=False):
            if id(variable) not in own:
                yield f"'{part.name}' uses '{variable.name}', which is not a part of the model."


def _is_plain(domain: Any) -> bool:
    start, end, step = domain.get_interval() or (None, None, None)
    return step == 0 or (step == 1 and all(x is None or x == int(x) for x in (start, end)))
