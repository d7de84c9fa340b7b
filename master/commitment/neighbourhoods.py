"""Small parts of the commitment that are worth a search of their own.

Each is a restriction, so it can give a better plan and never a bound.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engine.cut import Floats
from engine.interfaces import Solution
from engine.worker import job_cancelled
from master.commitment.diving import fractions
from master.commitment.fleet import Fleet
from master.milp import HighsSearch, MilpRequest
from master.program import Program
from master.shrinking import Shrinking

Mask = NDArray[np.bool_]

# On programs this small and tight, each of these costs more time than it saves.
LEAN_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "presolve_rule_off": 1 << 15,  # probing
}
_OPTIONS = LEAN_SEARCH | {"mip_detect_symmetry": False, "mip_max_nodes": 30, "parallel": "off"}
_WINDOW_H = 12
_RAMP_H = 3
_DISPATCH = ("p", "renewable", "participation", "contingency_reserve", "system_reserve")


@dataclass(frozen=True)
class Neighbourhood:
    small: Shrinking
    request: MilpRequest

    def search(self, should_stop: Callable[[], bool] = job_cancelled) -> Solution | None:
        if not self.small.feasible:
            return None
        found = HighsSearch(self.small.program, self.request).run(should_stop).solutions
        return Solution(self.small.expand(found[0].values), found[0].objective) if found else None


class Neighbourhoods:
    """Built round `relaxed`, the relaxation's solution. Masks are periods × groups."""

    def __init__(self, fleet: Fleet, relaxed: Floats, seed: int) -> None:
        self._fleet, self._relaxed, self._seed = fleet, relaxed, seed
        running = relaxed[fleet.on]
        self._fractional = fractions(running) > 0
        self._doubtful = _widened(self._fractional, 1) | _switches(running)

    def for_diving(self) -> Program:
        """Round what the relaxation left open, with the quick units at hand to fill in."""
        free = _widened(self._doubtful, 1) | self._quick_when(self._fractional)
        return self._fleet.program.holding(self._fleet.on[~free], np.round(self._relaxed))

    def in_turn(self) -> Iterator[Callable[[Floats], Program | None]]:
        """Each takes the best point so far. The first ones are the likeliest to improve on it."""
        yield lambda best: self._disagreement(best, 1, with_quick=False)
        yield lambda best: self._disagreement(best, 2, with_quick=True)
        periods = len(self._fleet.on)
        for first in range(0, max(1, periods - _WINDOW_H // 2), _WINDOW_H // 2):
            yield lambda best, first=first: self._window(best, first)  # type: ignore[misc]

    def prepare(self, program: Program, best: Floats, gap: float, goal: float) -> Neighbourhood:
        """`goal` is an objective that is good enough to end the search."""
        small = Shrinking(program, lenient=True)
        options = _OPTIONS | ({"objective_target": goal} if math.isfinite(goal) else {})
        request = MilpRequest(gap, start=best[small.kept], seed=self._seed, options=options)
        return Neighbourhood(small, request)

    def _disagreement(self, best: Floats, hours: int, *, with_quick: bool) -> Program:
        """Where a point has differed from the relaxation, as in relaxation-induced search."""
        running, relaxed = best[self._fleet.on], self._relaxed[self._fleet.on]
        self._doubtful |= _widened(np.abs(running - relaxed) > 1e-6, 1)
        free = _widened(self._doubtful, hours - 1)
        if with_quick:
            free = free | self._quick_when(self._fractional & _switches(running))
        return self._fleet.program.holding(self._fleet.on[~free], np.round(best))

    def _window(self, best: Floats, first: int) -> Program | None:
        """Every unit is free for some hours, and the dispatch for a few more."""
        fleet, hour = self._fleet, np.arange(len(self._fleet.on))
        inside = (hour >= first) & (hour < first + _WINDOW_H)
        if np.allclose(best[fleet.on[inside]], self._relaxed[fleet.on[inside]], atol=1e-6):
            return None
        far = ~_widened(inside, _RAMP_H)
        held = [fleet.layout[name][far].ravel() for name in _DISPATCH if name in fleet.layout]
        program = fleet.program.holding(fleet.on[~inside].ravel(), np.round(best))
        return program.holding(np.concatenate(held), best)

    def _quick_when(self, mask: Mask) -> Mask:
        return self._fleet.quick & mask.any(axis=1, keepdims=True)


def _widened(mask: Mask, hours: int) -> Mask:
    wider = mask.copy()
    for shift in range(1, hours + 1):
        wider[shift:] |= mask[:-shift]
        wider[:-shift] |= mask[shift:]
    return wider


def _switches(running: Floats) -> Mask:
    """The hours on both sides of each change."""
    changed = np.abs(np.diff(running, axis=0)) > 1e-6
    edge = np.zeros((1, running.shape[1]), dtype=bool)
    return np.vstack([edge, changed]) | np.vstack([changed, edge])
