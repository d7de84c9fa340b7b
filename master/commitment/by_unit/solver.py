"""The commitment master for large fleets. It bounds by pricing, and plans on small cores."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Cut, Floats
from engine.interfaces import Findings, Helpers, Search, Solution
from engine.jobs import note_work, side_by_side
from engine.stop import Stop
from master.commitment.by_unit.ascent import Ascent
from master.commitment.by_unit.bound import PricedBound
from master.commitment.by_unit.core import Cores
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.dispatch import Dispatch
from master.commitment.by_unit.first_prices import memory_of, start_ascent
from master.commitment.by_unit.margins import Margins
from master.commitment.by_unit.plans import Planner
from master.commitment.by_unit.pricing import Pricing
from master.commitment.model import ReserveNeeds
from master.commitment.solver import CommitmentMaster
from master.solver.milp import MilpRequest

_SETTLING_ROOM = 0.04
# While a round raises the bound by more than this share, its schedules would make a poor plan.
_READY_GAIN = 0.01


class ByUnitMaster(CommitmentMaster):
    """It implements `engine.interfaces.SteppingMaster`.

    Where pricing does not know the model, or finds no bound, it hands over to its base class.
    """

    def __init__(self, case: CommitmentCase, needs: ReserveNeeds | None) -> None:
        super().__init__(case, needs)
        self._parts = Partition(self.program, self.layout, self.rows)
        self._pricing = Pricing(case.units, self.program, self.layout)
        self.handed_over = not self._parts.is_separable
        self._memory: Findings = {}
        self._view: tuple[int, Margins] | None = None
        self._planned_early = False
        self._dived_with: set[bytes] | None = None

    def begin(self, memory: Findings, helpers: Helpers) -> None:
        self._memory, self._pricing.helpers = memory, helpers

    def relax(self, stop: Stop) -> Solution | None:
        if not self.handed_over:
            self._bound.follow(self.cuts)
            self._bound.climb(stop)
            self.handed_over = self._bound.failed
        if self.handed_over:
            return super().relax(stop)
        ascent = self._ascent
        findings = memory_of(ascent) | self._bound.prices
        return Solution(ascent.point(), ascent.best.bound, False, findings)

    def has_more_steps(self, closed: bool) -> bool:
        """The convex-hull prices are seen through, even if the gap has no need of them."""
        if self.handed_over or (closed and self._bound.covers):
            return False
        self._bound.follow(self.cuts)
        if not (closed or self._bound.rising):
            self._bound.cover()
        return self._bound.rising

    def early_plan(self, stop: Stop) -> Solution | None:
        """Once the main cuts are in the prices. With no lines, the dive comes as soon."""
        if self.handed_over or self._planned_early or not self._expects_cuts:
            return None
        if self._bound.latest_gain > _READY_GAIN:
            return None
        self._planned_early = True
        values = self._planner.generous(self._margins, self._ascent.point())
        return Solution(values, math.inf)

    def fix(self, values: Floats, stop: Stop) -> Solution | None:
        if self.handed_over:
            return super().fix(values, stop)
        return self._dispatch.solve(values, self._margins, self._line_cuts(), stop)

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        """Dive again, if there are cuts that the last dive did not know."""
        if self.handed_over:
            return super().repair(values, stop)
        return None if self._bound.rising else self._dive(stop)

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        self._converge(stop)
        if not self.handed_over:
            if (first := self._dive(stop)) is not None:
                yield first
            if best() is None:
                point = self._ascent.point()
                yield Solution(self._planner.generous(self._margins, point), math.inf)
            yield from self._improvements(best, gap, stop, helpers)
        if self.handed_over or best() is None:
            self.handed_over = True
            yield from super().propose(best, gap, stop, helpers)

    def search_on_highs(self, request: MilpRequest, stop: Stop, helpers: Helpers) -> Search:
        """Search all that could cost less than the target, by the costs of switching."""
        self._converge(stop)
        if self.handed_over or request.start is None or self._searched_with == set(self.cuts):
            return super().search_on_highs(request, stop, helpers)
        self._searched_with = set(self.cuts)
        margins, on = self._margins, self.layout["on"].T
        cheapest, extra = margins.switching
        slack = request.target - margins.proof.bound
        settled = (extra > slack) & (cheapest == (request.start[on] > 0.5))
        narrowed = self.program.holding(on[settled], np.round(request.start))
        relaxed = Solution(self._ascent.point(), margins.proof.bound, integral=False)
        program = narrowed.with_cuts(self._all_cuts())
        return self._search_near(program, relaxed, None, request, stop, helpers)

    @cached_property
    def _ascent(self) -> Ascent:
        return start_ascent(self._case, self._parts, self._pricing, self.cuts, self._memory)

    @cached_property
    def _bound(self) -> PricedBound:
        gap = self._case.solver.gap
        return PricedBound(self._ascent, self._parts, self.layout, gap, self._memory)

    @cached_property
    def _cores(self) -> Cores:
        return Cores(self._parts, self._pricing, self.layout, self.rows)

    @cached_property
    def _dispatch(self) -> Dispatch:
        return Dispatch(self._parts, self._pricing, self._cores, self.layout)

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._cores, self.program, self.layout, self._pricing.size_mw, self.seed)

    @property
    def _margins(self) -> Margins:
        if self._view is None or self._view[0] != self._ascent.steps:
            self._view = self._ascent.steps, Margins(self._ascent)
        return self._view[1]

    def _line_cuts(self) -> list[Cut]:
        """With those that the prices rest on, which the loop may have retired."""
        priced = {cut.key: cut for cut in self._ascent.rows.cuts}
        return [cut for key, cut in (self.cuts | priced).items() if key not in self._bound.covers]

    def _all_cuts(self) -> list[Cut]:
        return [*self._line_cuts(), *self._bound.covers.values()]

    def _likely_cuts(self) -> list[Cut]:
        """Dense cuts slow a core, and settling brings in any other that its plan breaks."""
        likely = self._dispatch.have_bound | {cut.key for cut in self._ascent.rows.cuts}
        return [cut for cut in self._all_cuts() if cut.key in likely]

    def _converge(self, stop: Stop) -> None:
        """A resumed run may be past its relaxation, and yet have no prices."""
        while self.has_more_steps(closed=False):
            self.relax(stop)

    def _dive(self, stop: Stop) -> Solution | None:
        if self._dived_with is not None and self.cuts.keys() <= self._dived_with:
            return None
        cuts = self._likely_cuts() if self._dived_with is None else self._all_cuts()
        self._dived_with = {cut.key for cut in cuts}
        gap, helpers = self._case.solver.gap, self._pricing.helpers
        return self._planner.dive(self._margins, cuts, gap, stop, helpers)

    def _improvements(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Search cores round the best plan, as many at once as there are workers."""
        planner, at_once = self._planner, max(1, helpers.workers)
        for number, sweep in enumerate(planner.sweeps(self._case.periods)):
            for first in range(0, len(sweep), at_once):
                if (plan := best()) is None or self.handed_over:
                    return
                bound, cuts = self._ascent.best.bound, self._likely_cuts()
                goal = bound + gap * abs(bound) * (1 - (_SETTLING_ROOM if cuts else 1e-3))
                parts = sweep[first : first + at_once]
                cores = [planner.around(plan.values, self._margins, cuts, *part) for part in parts]
                ready = [core for core in cores if core is not None]
                searches = [planner.search_of(core, plan.values, gap, goal) for core in ready]
                began = time.monotonic()
                answers = side_by_side([search.run for search in searches], stop, helpers)
                note_work(helpers, f"sweep {number}", began)
                for core, found in zip(ready, answers, strict=True):
                    now = (best() or plan).objective
                    if found is not None and found.objective < now - 1e-3 * gap * abs(now):
                        yield Solution(core.small.expand(found.values), found.objective)
                stop.raise_if_requested()
