"""The search that proves the bound, while idle workers look for better plans."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from engine.cut import Floats
from engine.interfaces import Helpers, Job, Search, Solution
from engine.stop import Stop
from master.commitment.neighbourhoods import LEAN_SEARCH, Neighbourhood
from master.milp import HighsSearch, MilpRequest
from master.program import Program
from master.shrinking import Shrinking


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


def search_with_helpers(
    program: Program,
    request: MilpRequest,
    neighbourhoods: Callable[[Callable[[], Floats | None]], Iterator[Neighbourhood | None]],
    stop: Stop,
    helpers: Helpers,
) -> Search:
    """`neighbourhoods` takes a way to ask for the best point, and yields work for the helpers."""
    small = Shrinking(program)
    if not small.feasible:
        return Search([], math.inf)
    start = None if request.start is None else request.start[small.kept]
    search = HighsSearch(small.program, replace(request, start=start, options=LEAN_SEARCH))
    elsewhere: list[Solution] = []
    jobs: list[Job] = []

    def found() -> list[Solution]:
        own = [replace(each, values=small.expand(each.values)) for each in search.solutions]
        return sorted([*own, *elsewhere], key=lambda each: each.objective)

    def best() -> Floats | None:
        return next((each.values for each in found()), request.start)

    work = neighbourhoods(best)

    def keep_helpers_busy() -> None:
        for job in [job for job in jobs if job.done()]:
            jobs.remove(job)
            if (solution := job.result()) is not None:
                elsewhere.append(solution)
                search.offer(replace(solution, values=solution.values[small.kept]))
        # One worker's core is left to the search itself.
        if len(jobs) < helpers.workers - 1 and (neighbourhood := next(work, None)) is not None:
            jobs.append(helpers.submit(Neighbourhood.search, neighbourhood))

    try:
        bound = search.run(lambda: stop.requested, keep_helpers_busy).lower_bound
    finally:
        for job in jobs:
            job.cancel()
    return Search(found()[:2], bound)
