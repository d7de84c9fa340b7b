"""The master that every study uses: a linear model, built once and extended by cuts."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.cut import Cut, Floats
from engine.interfaces import Helpers, Search, Solution
from engine.program import Program
from engine.stop import Stop
from master.solver.compiling import compile_model
from master.solver.linear import LinearProgram
from master.solver.milp import HighsSearch, MilpRequest

INTEGRALITY_TOLERANCE = 1e-7
# A relaxation counts as whole only within this. More could hide behind a large coefficient.
_ROUNDING = 1e-9


class PyomoMaster:
    """Holds a linear, mixed-integer model for the engine: a Pyomo one, or an `ArrayModel`.

    `priced` names variables whose reduced costs go into each solution's findings. A variable held
    at zero that stands for extra demand thus yields a price. Subclasses add a study's heuristics
    by overriding `propose` and `repair`.
    """

    cuts_hold_shift_factors = False

    def __init__(
        self, model: Any, *, solver: str = "highs", seed: int = 0, priced: Sequence[str] = ()
    ) -> None:
        program, self.layout, self.rows = compile_model(model)
        self.program = replace(program, shift_factors=self.cuts_hold_shift_factors)
        self.cuts: dict[bytes, Cut] = {}
        self.seed = seed
        self._solver = solver
        self._priced = priced
        self._integers = np.flatnonzero(self.program.integer)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        self.cuts.update((cut.key, cut) for cut in cuts)

    def remove_cuts(self, cuts: Sequence[Cut]) -> None:
        for cut in cuts:
            del self.cuts[cut.key]

    def current_program(self) -> Program:
        return self.program.with_cuts(list(self.cuts.values()))

    def relax(self, stop: Stop) -> Solution | None:
        return self._solve_linear(self.relaxation, self.program, stop)

    def fix(self, values: Floats, stop: Stop) -> Solution | None:
        held = self.program.holding(self._integers, np.round(values))
        return self._solve_linear(self.restriction, held, stop)

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        return None

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        return iter(())

    def search(
        self, start: Solution | None, target: float, gap: float, stop: Stop, helpers: Helpers
    ) -> Search:
        request = MilpRequest(
            gap, target, None if start is None else start.values, stop.remaining_s, self.seed
        )
        if self._solver == "highs":
            return self.search_on_highs(request, stop, helpers)
        from master.solver.commercial import search_with

        return search_with(self._solver, self.current_program(), request)

    def search_on_highs(self, request: MilpRequest, stop: Stop, helpers: Helpers) -> Search:
        return HighsSearch(self.current_program(), request).run(lambda: stop.requested)

    # Two copies, so that each keeps a basis that suits its own bounds.
    @cached_property
    def relaxation(self) -> LinearProgram:
        # HiGHS scales at the first solve, which has cuts only in a resumed run.
        program = self.program if self.cuts else replace(self.program, shift_factors=False)
        return LinearProgram(program, self.seed)

    @cached_property
    def restriction(self) -> LinearProgram:
        return LinearProgram(self.program, self.seed)

    def _solve_linear(self, linear: LinearProgram, bounds: Program, stop: Stop) -> Solution | None:
        linear.set_cuts(self.cuts)
        linear.set_bounds(bounds.lower, bounds.upper)
        values = linear.solve(stop)
        if values is None:
            return None
        whole = np.round(values[self._integers])
        integral = bool(np.all(np.abs(values[self._integers] - whole) <= _ROUNDING))
        findings = {}
        if integral:
            values[self._integers] = whole
            if self._priced:
                reduced = linear.reduced_costs()
                findings = {name: reduced[self.layout[name]] for name in self._priced}
        return Solution(values, linear.objective, integral, findings)
