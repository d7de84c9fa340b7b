"""The master of reactive dispatch, with a rounding heuristic for its steps."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from engine.interfaces import Helpers, Solution
from engine.stop import Stop
from master.reactive.model import reactive_model
from master.solver.base import PyomoMaster
from powerflow.loops import Loops


class ReactiveMaster(PyomoMaster):
    """`reserve_mw` is the total error to cover, upward and downward, and `mean_mw` its mean."""

    def __init__(
        self,
        case: ReactiveCase,
        loops: Loops | None,
        reserve_mw: Floats,
        mean_mw: float,
        elastic: bool,
    ) -> None:
        model = reactive_model(case, loops, reserve_mw, mean_mw, elastic)
        super().__init__(model, solver=case.solver.name, seed=case.solver.seed)
        self._choices = case.by_device(self.layout["chosen"])

    def fix(self, values: Floats, stop: Stop) -> Solution | None:
        """On the relaxation's own basis, as few columns are integers."""
        held = self.program.holding(self.layout["chosen"], np.round(values))
        return self._solve_linear(self.relaxation, held, stop)

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Round each device to the step nearest its relaxed setting, the surest one first."""
        relaxed = self.relax(stop)
        if relaxed is None:
            return
        values, waiting, linear_program = relaxed.values, list(self._choices), self.relaxation
        while waiting:
            means = np.array([values[columns] @ np.arange(len(columns)) for columns in waiting])
            surest = int(np.abs(means - np.round(means)).argmin())
            columns = waiting.pop(surest)
            for position in np.argsort(np.abs(np.arange(len(columns)) - means[surest]))[:2]:
                held = (np.arange(len(columns)) == position).astype(float)
                linear_program.change_bounds(columns, held, held)
                if (found := linear_program.solve(stop)) is not None:
                    values = found
                    break
            else:
                return
        yield Solution(values, self.program.objective(values))
