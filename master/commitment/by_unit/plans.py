"""Commitments from small cores: a dive for the first, and searches round the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cases.network import Bools
from engine.cut import Cut, Floats
from engine.interfaces import Helpers, Layout, Solution
from engine.jobs import side_by_side
from engine.program import Program
from engine.stop import Stop
from master.commitment.by_unit.core import Core, Cores, Freedom
from master.commitment.by_unit.margins import Margins
from master.commitment.diving import dive
from master.commitment.neighbourhoods import GAP_SHARE, SMALL_SEARCH, widened
from master.solver.milp import HighsSearch, MilpRequest

# The share of the requested gap that a dive may give away for speed.
_HASTE = 0.3
# Unit-hours that are freed because switching them is cheap, for each period of a core.
_DIVE_SWITCHES = (8, 50)
_SEARCH_SWITCHES = (10, 30, 90)
_WINDOW_H = 12
_MOST_RIVALS = 7


@dataclass(frozen=True)
class CoreSearch:
    """Small enough to send to a worker."""

    program: Program
    request: MilpRequest

    def run(self, stop: Stop) -> Solution | None:
        found = HighsSearch(self.program, self.request).run(lambda: stop.requested).solutions
        return found[0] if found else None


class Planner:
    """Masks are units × periods."""

    def __init__(
        self, cores: Cores, master: Program, layout: Layout, size_mw: Floats, seed: int
    ) -> None:
        self._cores, self._master, self._layout, self._seed = cores, master, layout, seed
        self._size_mw = size_mw

    def generous(self, margins: Margins, relaxed: Floats) -> Floats:
        """With no search at all: every unit runs where the mix has it run a little."""
        values, on = relaxed.copy(), margins.generous_on()
        values[self._layout["on"].T], values[self._layout["p"].T] = on, margins.dispatched(on).p_mw
        values[self._layout["charging"]] = (
            values[self._layout["charge"]] >= values[self._layout["discharge"]]
        )
        return values

    def dive(
        self, margins: Margins, cuts: Sequence[Cut], gap: float, stop: Stop, helpers: Helpers | None
    ) -> Solution | None:
        """Each idle worker dives in another order, and the cheapest end is taken."""
        on, layout = margins.likeliest_on, self._layout
        p_mw, periods = margins.dispatched(on).p_mw, on.shape[1]
        columns = np.concatenate([layout["on"].T.ravel(), layout["charging"].ravel()])
        weight = np.full(len(columns), 1e-3)
        weight[: on.size] += self._size_mw.repeat(periods)
        rivals = min(_MOST_RIVALS, max(0, helpers.workers - 1)) if helpers else 0
        shuffles = np.random.default_rng(self._seed).lognormal(size=(rivals, len(weight)))
        orders = [weight, *(weight * shuffles)]
        for attempt, count in enumerate(_DIVE_SWITCHES):
            switch = margins.mixed_state | margins.cheapest_switches(count * periods)
            move = margins.moves(on, p_mw, np.inf if attempt else self._size_mw.max())
            free = Freedom(
                on, p_mw, switch, move, margins.asleep, self._master.lower[margins.asleep]
            )
            if (core := self._cores.written_out(free, cuts)) is None:
                continue
            place = core.small.position(columns)
            dives = [
                partial(dive, core.program, place[place >= 0], order[place >= 0], _HASTE * gap)
                for order in orders
            ]
            if ends := [end for end in side_by_side(dives, stop, helpers) if end is not None]:
                found = min(ends, key=core.program.objective)
                return Solution(core.small.expand(found), core.program.objective(found))
        return None

    def sweeps(self, periods: int) -> Iterator[list[tuple[Bools, int]]]:
        """Lists of the hours to search in, each with how many cheap switches it gets."""
        hour = np.arange(periods)
        firsts = range(0, max(1, periods - _WINDOW_H // 2), _WINDOW_H // 2)
        windows = [(hour >= first) & (hour < first + _WINDOW_H) for first in firsts]
        yield [(hour >= 0, _SEARCH_SWITCHES[0] * periods)]
        for count in _SEARCH_SWITCHES[1:]:
            yield [(window, count * _WINDOW_H) for window in windows]

    def around(
        self, plan: Floats, margins: Margins, cuts: Sequence[Cut], hours: Bools, count: int
    ) -> Core | None:
        """Free what is disputed or cheap to switch, in these hours."""
        on, p_mw = plan[self._layout["on"].T] > 0.5, plan[self._layout["p"].T]
        inside = np.broadcast_to(hours, on.shape)
        disputed = margins.mixed_state | (on != margins.likeliest_on)
        switch = (widened(disputed.T, 1).T & inside) | margins.cheapest_switches(count, inside)
        move = margins.moves(on, p_mw, self._size_mw.max()) & widened(hours, 2)
        held = margins.asleep[plan[margins.asleep] <= self._master.lower[margins.asleep]]
        return self._cores.written_out(Freedom(on, p_mw, switch, move, held, plan[held]), cuts)

    def search_of(self, core: Core, plan: Floats, gap: float, goal: float) -> CoreSearch:
        """`goal` is an objective that is good enough to end the search."""
        options = SMALL_SEARCH | {"objective_target": goal}
        start = plan[core.small.kept]
        return CoreSearch(
            core.program,
            MilpRequest(gap * GAP_SHARE, start=start, seed=self._seed, options=options),
        )
