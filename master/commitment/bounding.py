"""The search that proves the bound, while idle workers look for better plans."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from engine.cut import Floats
from engine.interfaces import Helpers, Job, Search, Solution
from engine.program import Program
from engine.shrinking import Shrinking
from engine.stop import Stop, Stopped
from master.commitment.neighbourhoods import LEAN_SEARCH, Neighbourhood, Neighbourhoods
from master.solver.milp import HighsSearch, MilpRequest


def within_target(
    program: Program, bound: float, reduced_costs: Floats, target: float, keep: Floats
) -> Program:
    """Reduced-cost fixing: every point that this cuts off costs more than `target`.

    `bound` and `reduced_costs` are the relaxation's. The point `keep` is left in.
    """
    priced = program.integer & (np.abs(reduced_costs) > 1e-6)
    steps = np.floor(max(0.0, target - bound) / np.abs(reduced_costs[priced]) + 1e-6)
    lower, upper, whole = program.lower.copy(), program.upper.copy(), np.round(keep[priced])
    rising = reduced_costs[priced] > 0
    highest = np.where(rising, np.maximum(lower[priced] + steps, whole), np.inf)
    lowest = np.where(rising, -np.inf, np.minimum(upper[priced] - steps, whole))
    lower[priced], upper[priced] = (
        np.maximum(lower[priced], lowest),
        np.minimum(upper[priced], highest),
    )
    return replace(program, lower=lower, upper=upper)


class BoundingSearch:
    """HiGHS searches `program` in its thread, while this one finds it better points to prune by."""

    def __init__(
        self, program: Program, request: MilpRequest, known_bound: float, near: Neighbourhoods
    ) -> None:
        self._small, self._request, self._near = Shrinking(program), request, near
        start = None if request.start is None else request.start[self._small.kept]
        lean = replace(request, start=start, options=LEAN_SEARCH)
        self._search = HighsSearch(self._small.program, lean, known_bound)
        self._elsewhere: list[Solution] = []
        self._jobs: list[Job] = []

    def run(self, stop: Stop, helpers: Helpers) -> Search:
        if not self._small.feasible:
            return Search([], math.inf)
        parts = self._near.further(self._best, stop)
        try:
            search = self._search.run(
                lambda: stop.requested, lambda: self._step(parts, stop, helpers)
            )
        finally:
            for job in self._jobs:
                job.cancel()
        return Search(self._found()[:2], search.lower_bound)

    def _step(self, parts: Iterator[Program], stop: Stop, helpers: Helpers) -> None:
        """Start the next neighbourhood, on a worker if there are several, and else here."""
        for job in [job for job in self._jobs if job.done()]:
            self._jobs.remove(job)
            self._keep(job.result())
        # One worker's core is left to the search itself.
        if len(self._jobs) >= max(1, helpers.workers - 1):
            return
        if self._request.start is None and not self._found():
            return
        with suppress(Stopped, StopIteration):
            bound, gap = self._search.lower_bound, self._request.gap
            part = self._near.prepare(next(parts), self._best(), gap, bound + gap * abs(bound))
            if helpers.workers > 1:
                self._jobs.append(helpers.submit(Neighbourhood.search, part))
            else:
                self._keep(part.search(lambda: stop.requested or self._search.ended))

    def _keep(self, solution: Solution | None) -> None:
        if solution is not None:
            self._elsewhere.append(solution)
            self._search.offer(replace(solution, values=solution.values[self._small.kept]))

    def _found(self) -> list[Solution]:
        own = [replace(s, values=self._small.expand(s.values)) for s in self._search.solutions]
        distinct = {round(s.objective, 6): s for s in (*own, *self._elsewhere)}
        return [distinct[objective] for objective in sorted(distinct)]

    def _best(self) -> Floats:
        found, start = self._found(), self._request.start
        return found[0].values if found or start is None else start
