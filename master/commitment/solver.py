"""The unit-commitment master, with the heuristics that spare it most MILP solves."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Floats
from engine.interfaces import Helpers, Search, Solution
from engine.program import Program
from engine.stop import Stop
from master.commitment.bounding import BoundingSearch, within_target
from master.commitment.fleet import Fleet
from master.commitment.model import PRICED, ReserveNeeds, build_model
from master.commitment.neighbourhoods import Neighbourhoods
from master.solver.base import PyomoMaster
from master.solver.linear import LinearProgram
from master.solver.milp import MilpRequest

# Shares of the requested gap: the least gain worth checking, and what settling may add.
_WORTH_SETTLING = 0.1
_SETTLING_ROOM = 0.04
_UNFOLDING_S = 1.0


class CommitmentMaster(PyomoMaster):
    def __init__(self, case: CommitmentCase, needs: ReserveNeeds | None) -> None:
        settings = case.solver
        model = build_model(case, needs)
        self.cuts_hold_shift_factors = len(case.network.branches) > 0
        priced = [name for name in PRICED if name in model.layout]
        super().__init__(model, solver=settings.name, seed=settings.seed, priced=priced)
        self._case = case
        self.column_period = model.column_period
        self._expects_cuts = bool(
            case.security.ac or case.security.contingencies or self.program.shift_factors
        )
        self._root: tuple[Solution, Floats] | None = None
        self._searched_with: set[bytes] | None = None

    def relax(self, stop: Stop) -> Solution | None:
        if self._expects_cuts:
            return super().relax(stop)
        root = self._relaxed(stop)
        return None if root is None else root[0]

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Dive for a first plan, then search the neighbourhoods of the best one."""
        if best() is None and (first := self._round(self.program.lower, stop)) is not None:
            yield first
        # Settling a point can add cuts that spoil it, and the next pass then knows of them.
        while (plan := best()) is not None and (better := self._improve(plan, gap, stop)):
            known = set(self.cuts)
            yield better
            if self.cuts.keys() <= known or (best() or plan).objective >= plan.objective:
                return

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        """Keep the running units, and let more start. Failing that, round afresh."""
        lower, on = self.program.lower.copy(), self.layout["on"]
        lower[on] = np.round(values[on])
        return self._round(lower, stop) or self._round(self.program.lower, stop)

    def search_on_highs(self, request: MilpRequest, stop: Stop, helpers: Helpers) -> Search:
        """Search the merged master first. If that adds no cut and leaves a gap, the exact one."""
        if self._searched_with == set(self.cuts):
            return super().search_on_highs(request, stop, helpers)
        self._searched_with = set(self.cuts)
        root = self._relaxed(stop)
        if root is None:
            return Search([], math.inf)
        return self._search_near(self.current_program(), *root, request, stop, helpers)

    def _search_near(
        self,
        whole: Program,
        relaxed: Solution,
        reduced_costs: Floats | None,
        request: MilpRequest,
        stop: Stop,
        helpers: Helpers,
    ) -> Search:
        """Search `whole` with like units merged, given a point of its relaxation and a bound."""
        fleet, near = self._fleet_around(relaxed, whole)
        program, proved = fleet.program, math.inf
        if request.start is not None:
            start = fleet.folding.fold(request.start)
            request, proved = replace(request, start=start), request.target
            if reduced_costs is not None:
                each = fleet.folding.fold(reduced_costs) / fleet.folding.size
                program = within_target(program, relaxed.objective, each, request.target, start)

        found = BoundingSearch(program, request, relaxed.objective, near).run(stop, helpers)
        winding_up = stop.with_grace(_UNFOLDING_S)
        solutions = [fleet.unfold(each.values, winding_up) for each in found.solutions]
        # What was ruled out beforehand is only known to cost more than the target.
        return Search([each for each in solutions if each], min(found.lower_bound, proved))

    def _relaxed(self, stop: Stop) -> tuple[Solution, Floats] | None:
        """The relaxation's solution and reduced costs, under the present cuts."""
        if self._expects_cuts:
            solution = super().relax(stop)
            return None if solution is None else (solution, self.relaxation.reduced_costs())
        if self._root is None:
            # With no cuts to come, no basis is worth keeping, and the merged program is quicker.
            folding = Fleet(self.program, self.layout, self._case).folding
            linear = LinearProgram(folding.program, self.seed)
            if (values := linear.solve(stop)) is None:
                return None
            solution = Solution(folding.spread(values), linear.objective, integral=False)
            self._root = solution, linear.reduced_costs()[folding.column_class]
        return self._root

    def _fleet_around(
        self, relaxed: Solution, whole: Program | None = None
    ) -> tuple[Fleet, Neighbourhoods]:
        fleet = Fleet(whole or self.current_program(), self.layout, self._case)
        values = fleet.folding.fold(relaxed.values)
        fleet.require_directions(values)
        return fleet, Neighbourhoods(fleet, values, self.seed)

    def _round(self, lower: Floats, stop: Stop) -> Solution | None:
        """Dive with these lower bounds: near the relaxation where that can do, else anywhere."""
        root = self._relaxed(stop)
        if root is None:
            return None
        fleet, near = self._fleet_around(root[0])
        programs = [replace(fleet.program, lower=fleet.folding.fold(lower))]
        start = None
        if lower is self.program.lower:
            programs.insert(0, near.for_diving())
            # Under many cuts, a cold solve can take a hundred times as long.
            start = fleet.folding.fold(root[0].values) if self.cuts else None
        for program in programs:
            if (values := fleet.round(program, stop, start)) is not None:
                return fleet.unfold(values, stop)
        return None

    def _round_within(self, program: Program, stop: Stop) -> Solution | None:
        """Dive on the master with other bounds or costs, which may tell like units apart."""
        fleet = Fleet(program.with_cuts(list(self.cuts.values())), self.layout, self._case)
        values = fleet.round(fleet.program, stop)
        return None if values is None else fleet.unfold(values, stop)

    def _improve(self, plan: Solution, gap: float, stop: Stop) -> Solution | None:
        """One pass over the likeliest neighbourhoods, which ends at a point within the gap."""
        root = self._relaxed(stop)
        if root is None:
            return None
        fleet, near = self._fleet_around(root[0])
        bound = root[0].objective
        allowed = gap * abs(bound)
        goal = bound + allowed * (1 - (_SETTLING_ROOM if self.cuts else 1e-3))
        points = [Solution(fleet.folding.fold(plan.values), plan.objective)]
        for part in near.likeliest(lambda: points[-1].values):
            found = near.prepare(part, points[-1].values, gap, goal).search(lambda: stop.requested)
            if found is not None and found.objective < points[-1].objective:
                points.append(found)
            if stop.requested or points[-1].objective <= goal:
                break
        gain = plan.objective - points[-1].objective
        if gain <= 0 or gain < min(plan.objective - goal, _WORTH_SETTLING * allowed):
            return None
        return fleet.unfold(points[-1].values, stop.with_grace(_UNFOLDING_S))
