"""The commitment master with AC on. Convex cuts give its bounds, and local ones only steer it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Cut, Floats, Ints
from engine.interfaces import Candidate, Helpers, Pass, Search, Solution
from engine.program import Program
from engine.stop import Stop, Stopped
from master.commitment.effort import Effort, Sooner
from master.commitment.model import ReserveNeeds, choices
from master.commitment.redispatch import Redispatch
from master.commitment.solver import CommitmentMaster
from master.solver.milp import HighsSearch, MilpRequest

# Bus-periods of AC dispatch that a search may spend without progress, and its most rounds of them.
_PATIENCE_BUS_PERIODS = 1500
_MOST_PATIENCE = 60
_FAILED_IMPROVEMENTS = 2
_HOPELESS_TRIES = 3
# Shares of the requested gap: the least gain worth a new commitment.
_WORTHWHILE = 0.25
_WANTED = 1e-3


class AcCommitmentMaster(CommitmentMaster):
    """It implements `engine.interfaces.RedispatchMaster`. `cuts` holds the convex cuts alone."""

    def __init__(self, case: CommitmentCase, needs: ReserveNeeds | None) -> None:
        super().__init__(case, needs)
        self._effort = Effort()
        self._local: dict[bytes, Cut] = {}
        self._redispatch = Redispatch(case, self.program, self.layout)
        self._choices = np.concatenate([self.layout["on"].ravel(), choices(self.layout)])
        self._links_periods = _links_periods(self.program, self.column_period)
        self._hopeless_tries, self._bound = 0, 0.0

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        for cut in cuts:
            (self.cuts if cut.convex else self._local)[cut.key] = cut

    def remove_cuts(self, cuts: Sequence[Cut]) -> None:
        for cut in cuts:
            del (self.cuts if cut.convex else self._local)[cut.key]

    def relax(self, stop: Stop) -> Solution | None:
        solution = super().relax(stop)
        if solution is not None and all(cut.convex for cut in self.cuts.values()):
            self._bound = solution.objective
        return solution

    def patience(self, has_plan: bool) -> int:
        rounds = _PATIENCE_BUS_PERIODS // self._case.load_mw.size
        hopeless = not has_plan and self._hopeless_tries >= _HOPELESS_TRIES
        if self._effort.is_spent or (hopeless and rounds < _MOST_PATIENCE):
            return 0
        return min(_MOST_PATIENCE, max(1, rounds) if has_plan else 3 + rounds)

    def brief(self, solution: Solution, held: bool) -> Candidate:
        # The columns that stand for prices would make up most of each cut.
        cuts = [
            replace(cut, columns=cut.columns[kept], coefficients=cut.coefficients[kept])
            for cut in self._linear_cuts()
            for kept in [cut.columns < self.layout["extra_load"].flat[0]]
        ]
        duals = (self.restriction if held else self.relaxation).row_duals()
        return Candidate(solution.values, solution.integral, cuts, duals, held)

    def assemble(self, start: Solution, found: Pass, stop: Stop) -> Solution | None:
        plan = self._redispatch.joined(start, found)
        if plan is None or plan.objective >= self._effort.best_cost:
            return plan
        self._effort.record(plan.objective, self._bound)
        prices = self._redispatch.prices(plan, found, self._linear_cuts(), Stop())
        if prices is None:
            prices = {"extra_load": np.array([period["price"] for period in found])}
        return replace(plan, findings=prices)

    def recentre(
        self, start: Solution, passes: Sequence[Pass], best_cost: float, stop: Stop
    ) -> Solution | None:
        if not self._links_periods or self._effort.is_overrun:
            return None
        return self._redispatch.recentred(start, passes, list(self.cuts.values()), best_cost, stop)

    def recommit(self, start: Solution, found: Pass, stop: Stop) -> Solution | None:
        """Start the units that the periods ask for. Failing that, go by the tangents."""
        if self._effort.is_overrun:
            return None
        on, program = self.layout["on"], self.program
        running = np.round(start.values[on])
        if any("hopeless" in period for period in found):
            self._hopeless_tries += 1
            return None
        wanted = np.array([p.get("wanted_on", now) for p, now in zip(found, running, strict=True)])
        if (running - wanted).max() <= _WANTED:
            with self._guided_by(self._of_family("ac-asked")):
                asked = self.repair(start.values, stop)
            if asked is not None and not self.is_ruled_out(asked.values):
                return asked
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[on] = np.maximum(running, wanted > _WANTED)
        for period in np.flatnonzero((running - wanted).max(axis=1) > _WANTED):
            column = on[period, (running - wanted)[period].argmax()]
            lower[on[:, column == on[period]]] = program.lower[on[:, column == on[period]]]
            upper[column] = 0.0
        if ((lower[on] > running) | (upper[on] < running)).any():
            asked = self._round_within(replace(program, lower=lower, upper=upper), stop)
            if asked is not None and not self.is_ruled_out(asked.values):
                return asked
        with self._guided_by(self._tangents(None)):
            steered = self.repair(start.values, stop)
        return None if steered is None or self._same(steered, start) else steered

    def rule_out(self, values: Floats) -> Cut:
        chosen = values[self._choices] > 0.5
        terms = [(self._choices, np.where(chosen, 1.0, -1.0))]
        cut = Cut.from_terms(
            list(terms), chosen.sum() - 1.0, "ac-tried", "a commitment", convex=False
        )
        return replace(cut, slot=cut.key.hex())

    def is_ruled_out(self, values: Floats) -> bool:
        return self.rule_out(values).key in self._local

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Dive for a plan, and try every unit on. Then improve the best by its tangents."""
        if best() is None and (first := self._round(self.program.lower, stop)) is not None:
            yield first
        if (plan := best()) is None or self._all_on_may_beat(plan, gap, stop):
            cost = self.program.cost.copy()
            cost[self.layout["on"]] -= 10 * np.abs(cost).max()
            if (most := self._round_within(replace(self.program, cost=cost), stop)) is not None:
                yield most
        failures = 0
        while (plan := best()) is not None and failures < _FAILED_IMPROVEMENTS:
            if self._effort.is_spent:
                return
            better = self._improve_by_tangents(plan, gap, stop)
            if better is None or self.is_ruled_out(better.values):
                return
            yield better
            gain = plan.objective - (best() or plan).objective
            failures += gain < _WORTHWHILE * gap * abs(plan.objective)

    def search_on_highs(self, request: MilpRequest, stop: Stop, helpers: Helpers) -> Search:
        request = replace(request, wait_s=self._effort.wait_s)
        try:
            return super().search_on_highs(request, Sooner(stop, self._effort.left_s), helpers)
        except Stopped:
            stop.raise_if_requested()
            return Search([], -math.inf)

    def explore(self, best: Solution | None, gap: float, stop: Stop) -> Solution | None:
        """Tangents bind only at their own commitments here, so none can hide another."""
        if self._hopeless_tries and best is None and self.patience(has_plan=True) < _MOST_PATIENCE:
            return None
        tried = self._of_family("ac-tried")
        goal = (
            math.inf if best is None else best.objective - _WORTHWHILE * gap * abs(best.objective)
        )
        request = MilpRequest(_WORTHWHILE * gap, goal, seed=self.seed, wait_s=self._effort.wait_s)
        found = HighsSearch(self.current_program().with_cuts(tried), request)
        solutions = found.run(lambda: stop.requested).solutions
        return solutions[0] if solutions and solutions[0].objective < goal else None

    def _all_on_may_beat(self, plan: Solution, gap: float, stop: Stop) -> bool:
        """Where the bound is loose, a unit can be worth far more to the network than it knows."""
        on, root = self.layout["on"].ravel(), self._relaxed(stop)
        if root is None:
            return False
        rest = self.program.upper[on] - root[0].values[on]
        # Reduced costs bound the rise, and no-load costs guess at it.
        rise = float(np.maximum(root[1][on], self.program.cost[on]) @ rest)
        return root[0].objective + rise < plan.objective - gap * abs(plan.objective)

    def _improve_by_tangents(self, plan: Solution, gap: float, stop: Stop) -> Solution | None:
        proved = self.relax(stop)
        with self._guided_by(self._tangents(plan)):
            guide = self.relax(stop)
            if proved is None or guide is None:
                return None
            scale = abs(guide.objective) or 1.0
            # What would close the proved gap, as a gap to the guide.
            closing = (proved.objective + gap * abs(proved.objective) - guide.objective) / scale
            if closing <= 0 and plan.objective - guide.objective < 2 * _WORTHWHILE * gap * scale:
                return None
            aim = closing if closing > 0 else _WORTHWHILE * gap
            try:
                return self._improve(plan, aim, Sooner(stop, self._effort.wait_s))
            except Stopped:
                stop.raise_if_requested()
                return None

    def _tangents(self, plan: Solution | None) -> list[Cut]:
        """Those that cut off a plan are plainly wrong there."""
        tangents = self._of_family("ac-tangent", "ac-asked")
        return [cut for cut in tangents if plan is None or cut.violation(plan.values) < 1e-3]

    def _of_family(self, *families: str) -> list[Cut]:
        return [cut for cut in self._local.values() if cut.family in families]

    def _linear_cuts(self) -> list[Cut]:
        return [cut for cut in self.cuts.values() if cut.family != "ac-cone"]

    @contextmanager
    def _guided_by(self, local: Sequence[Cut]) -> Iterator[None]:
        convex = self.cuts
        self.cuts = convex | {cut.key: cut for cut in local}
        try:
            yield
        finally:
            self.cuts = convex

    def _same(self, one: Solution, other: Solution) -> bool:
        return np.allclose(one.values[self._choices], other.values[self._choices])


def _links_periods(program: Program, column_period: Ints) -> bool:
    """Whether a ramp or a store ties one period's dispatch to another's."""
    columns = np.flatnonzero(~program.integer & (column_period >= 0))
    entries = program.matrix[:, columns].tocoo()
    pairs = np.unique([entries.row, column_period[columns[entries.col]]], axis=1)
    return pairs.shape[1] > len(np.unique(entries.row))
