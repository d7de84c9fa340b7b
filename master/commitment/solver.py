"""The unit-commitment master, with the heuristics that spare it most MILP solves."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Floats
from engine.interfaces import Helpers, Solution
from engine.stop import Stop
from master.commitment.diving import Dive
from master.commitment.model import ReserveNeeds, build_model
from master.solver import PyomoMaster


class CommitmentMaster(PyomoMaster):
    def __init__(self, case: CommitmentCase, needs: ReserveNeeds | None) -> None:
        settings = case.solver
        model = build_model(case, needs)
        super().__init__(model, solver=settings.name, seed=settings.seed, priced=["extra_load"])

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        dived = self._dive(self.program.lower, stop)
        if dived is not None:
            yield dived

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        """Keep the running units, and let more start. Failing that, round afresh."""
        lower, on = self.program.lower.copy(), self.layout["on"]
        lower[on] = np.round(values[on])
        return self._dive(lower, stop) or self._dive(self.program.lower, stop)

    def _dive(self, lower: Floats, stop: Stop) -> Solution | None:
        linear = self.relaxation
        linear.set_cuts(self.cuts)
        linear.set_bounds(lower, self.program.upper)
        basis = linear.basis()
        values = Dive(linear, self.layout, stop).run()
        linear.set_bounds(self.program.lower, self.program.upper)
        if basis.valid:
            linear.set_basis(basis)
        return None if values is None else Solution(values, self.program.objective(values))
