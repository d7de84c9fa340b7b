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
from engine.program import Program
from engine.shrinking import Shrinking
from engine.stop import Stop
from engine.worker import job_cancelled
from master.commitment.diving import fractions
from master.commitment.fleet import Fleet
from master.solver.milp import HighsSearch, MilpRequest

Mask = NDArray[np.bool_]
Best = Callable[[], Floats]

# On programs this small and tight, each of these costs more time than it saves.
LEAN_SEARCH = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "presolve_rule_off": 1 << 15,  # probing
}
SMALL_SEARCH = LEAN_SEARCH | {"mip_detect_symmetry": False, "mip_max_nodes": 30, "parallel": "off"}
# A neighbourhood is searched to this share of the requested gap.
GAP_SHARE = 0.1
_RIVALS = 12
_LARGE_FLEET = 150
_NEARLY_RUNNING = 0.75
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
    """Built round `relaxed`, the relaxation's solution. Masks are periods × groups.

    Each sequence asks `best` for the best point so far as it makes the next neighbourhood.
    """

    def __init__(self, fleet: Fleet, relaxed: Floats, seed: int) -> None:
        self._fleet, self._relaxed, self._seed = fleet, relaxed, seed
        self._running = relaxed[fleet.on]
        self._fractional = fractions(self._running) > 0
        self._core = widened(self._fractional, 1) | _switches(self._running)
        self._windows_seen: set[tuple[int, bytes]] = set()

    def for_diving(self) -> Program:
        """Round what the relaxation left open, with the quick units at hand to fill in.

        A large fleet has enough of them at its margin, and the rest would only slow the dive.
        """
        free = widened(self._core, 1)
        if free.shape[1] <= _LARGE_FLEET:
            free |= self._quick_when(self._fractional)
        return self._fleet.program.holding(self._fleet.on[~free], np.round(self._relaxed))

    def likeliest(self, best: Best) -> Iterator[Program]:
        yield self._freeing(self._disputed(best()), best())
        yield from self._windows(best)

    def further(self, best: Best, stop: Stop) -> Iterator[Program]:
        """Cross the best point with rival dives, which reach moves that span many hours."""
        random, groups = np.random.default_rng(self._seed), self._running.shape[1]
        margin: Floats = np.full(groups, 0.25)
        for attempt in range(_RIVALS):
            rival = self._fleet.round(self._rounded_within(margin), stop)
            if rival is not None:
                yield self._freeing(self._disputed(rival) | self._disputed(best()), best())
                yield from self._windows(best)
            if attempt % 3 == 0:
                peaks = self._quick_when(self._fractional & _switches(best()[self._fleet.on]))
                yield self._freeing(widened(self._disputed(best()), 1) | peaks, best())
                yield from self._windows(best)
            margin = 0.8 * random.random(margin.shape)

    def prepare(self, program: Program, best: Floats, gap: float, goal: float) -> Neighbourhood:
        """`goal` is an objective that is good enough to end the search."""
        small = Shrinking(program, lenient=True)
        options = SMALL_SEARCH | ({"objective_target": goal} if math.isfinite(goal) else {})
        request = MilpRequest(
            gap * GAP_SHARE, start=best[small.kept], seed=self._seed, options=options
        )
        return Neighbourhood(small, request)

    def _disputed(self, point: Floats) -> Mask:
        """Where a point differs from the relaxation, as in relaxation-induced search."""
        return self._core | widened(np.abs(point[self._fleet.on] - self._running) > 1e-6, 1)

    def _freeing(self, free: Mask, point: Floats) -> Program:
        return self._fleet.program.holding(self._fleet.on[~free], np.round(point))

    def _rounded_within(self, margin: Floats) -> Program:
        """For diving, with each slow group's small fractions dropped and its large ones raised."""
        program, fraction = self.for_diving(), fractions(self._running)
        slow = self._fractional & ~self._fleet.quick
        down = slow & (fraction < margin)
        up = slow & ~down & (fraction > _NEARLY_RUNNING)
        program.upper[self._fleet.on[down]] = np.floor(self._running[down])
        program.lower[self._fleet.on[up]] = np.ceil(self._running[up])
        return program

    def _windows(self, best: Best) -> Iterator[Program]:
        """Every unit is free for some hours, and the dispatch for a few more.

        The hours in which the point strays furthest from the relaxation come first.
        """
        fleet, hour = self._fleet, np.arange(len(self._fleet.on))
        strayed_mw = (np.abs(best()[fleet.on] - self._running) * fleet.size_mw).sum(axis=1)
        firsts = range(0, max(1, len(hour) - _WINDOW_H // 2), _WINDOW_H // 2)
        for first in sorted(firsts, key=lambda first: -strayed_mw[first : first + _WINDOW_H].max()):
            inside, point = (hour >= first) & (hour < first + _WINDOW_H), best()
            near = widened(inside, _RAMP_H)
            state = (first, np.round(point[fleet.on[near]]).astype(np.int32).tobytes())
            if strayed_mw[inside].max() > 1e-3 and state not in self._windows_seen:
                self._windows_seen.add(state)
                held = [fleet.layout[name][~near] for name in _DISPATCH if name in fleet.layout]
                free = np.broadcast_to(inside[:, None], fleet.on.shape)
                yield self._freeing(free, point).holding(np.concatenate(held, axis=None), point)

    def _quick_when(self, mask: Mask) -> Mask:
        return self._fleet.quick & mask.any(axis=1, keepdims=True)


def widened(mask: Mask, hours: int) -> Mask:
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
