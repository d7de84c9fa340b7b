"""The exact dispatch of a commitment, from linear programs that hold most outputs.

Pricing at a program's duals shows which held outputs would rather move. When none would, those
duals are optimal for the whole master.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from engine.cut import Cut, Floats
from engine.interfaces import Layout, Solution
from engine.program import cut_rows
from engine.stop import Stop
from master.commitment.by_unit.core import Core, Cores, Freedom
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.margins import Margins
from master.commitment.by_unit.pricing import Pricing
from master.commitment.neighbourhoods import widened
from master.solver.linear import LinearProgram

_HAIR = 1e-7
_WOKEN_PER_PERIOD = 30
_CUTS_PER_PERIOD = 4


class Dispatch:
    """It remembers what it had to free, for as long as the commitment stays the same.

    `have_bound` has the keys of the cuts that bound any dispatch so far.
    """

    def __init__(self, parts: Partition, pricing: Pricing, cores: Cores, layout: Layout) -> None:
        self._parts, self._pricing, self._cores, self._layout = parts, pricing, cores, layout
        self._free: Freedom | None = None
        self._binding: set[bytes] = set()
        self.have_bound: set[bytes] = set()

    def solve(
        self, values: Floats, margins: Margins, cuts: Sequence[Cut], stop: Stop
    ) -> Solution | None:
        """Hold the integers of `values`. Its outputs are a first guess at the answer."""
        free, program = self._first_freedom(values, margins), self._parts.program
        if free is None:
            return None
        whole = np.flatnonzero(program.integer & ~self._parts.owned)
        while True:
            self._free, held = free, np.concatenate([free.held, whole])
            held_values = np.concatenate([free.held_values, np.round(values[whole])])
            core = self._cores.written_out(replace(free, held=held, held_values=held_values), cuts)
            if core is None:
                return None
            relaxed = LinearProgram(core.uncut)
            found, used = self._solve_lazily(relaxed, core, stop)
            if found is None:
                if free.move.all():
                    return None
                wider = margins.moves(free.on, free.p_mw, np.inf) | free.move
                if (wider == free.move).all():
                    wider[:], free = True, replace(free, held=held[:0], held_values=held_values[:0])
                free = replace(free, move=wider)
                continue
            duals = relaxed.row_duals(with_cuts=True)[len(core.small.program.row_lower) :]
            worth = duals[len(duals) - len(used) :]
            self._binding = {cut.key for cut, dual in zip(used, worth, strict=True) if dual}
            self.have_bound |= self._binding
            reduced = self._parts.reduced_costs(duals, used)
            point = core.small.expand(found)
            if (freer := self._freer(free, point, reduced, margins)) is None:
                point[program.integer] = np.round(point[program.integer])
                prices = {"extra_load": reduced[self._layout["extra_load"]]}
                return Solution(point, program.objective(point), True, prices)
            free = freer

    def _solve_lazily(
        self, linear: LinearProgram, core: Core, stop: Stop
    ) -> tuple[Floats | None, list[Cut]]:
        """Cuts are dense and few bind, so add them as they break. Returns those that it added."""
        rows, upper = cut_rows(core.short, len(core.uncut.cost))
        added: list[int] = []
        wanted = [row for row, cut in enumerate(core.cuts) if cut.key in self._binding]
        while True:
            added += wanted
            linear.add_cuts([core.short[row] for row in wanted])
            if (found := linear.solve(stop)) is None:
                return None, []
            excess = rows @ found - upper
            excess[added] = 0.0
            worst = np.argsort(-excess, kind="stable")[: _CUTS_PER_PERIOD * len(self._layout["p"])]
            if not (wanted := worst[excess[worst] > _HAIR].tolist()):
                return found, [core.cuts[row] for row in added]

    def _first_freedom(self, values: Floats, margins: Margins) -> Freedom | None:
        on, states = values[self._layout["on"].T] > 0.5, self._pricing.states
        if self._free is not None and np.array_equal(on, self._free.on):
            return self._free
        usual = margins.dispatched(on)
        if np.isinf(usual.value).any() or (states == ~on).any():
            return None
        room_mw = float(self._pricing.size_mw.max())
        move = margins.moves(on, values[self._layout["p"].T], room_mw)
        lower = self._parts.program.lower
        held = margins.asleep[values[margins.asleep] <= lower[margins.asleep]]
        return Freedom(on, usual.p_mw, np.zeros_like(on), move, held, lower[held])

    def _freer(
        self, free: Freedom, point: Floats, reduced: Floats, margins: Margins
    ) -> Freedom | None:
        """With more freed, if anything that is held would gain by moving at these reduced costs."""
        columns = self._pricing.columns
        prices = np.where(columns >= 0, (self._parts.program.cost - reduced)[columns], 0.0)
        best, supply = (
            margins.dispatched(free.on, prices),
            np.where(columns >= 0, point[columns], 0),
        )
        # Starts are held, so only fuel tells the two schedules' costs apart.
        fuel = self._pricing.fuel_cost
        gain = fuel(np.hsplit(supply, 3)[0]) - fuel(best.p_mw)
        gain -= np.einsum("gs,gs->g", prices, supply - best.supply)
        gaining = gain > _HAIR * (1 + 1e-2 * np.abs(best.cost))
        output, reserve, _ = np.hsplit(np.abs(best.supply - supply) > _HAIR, 3)
        reserve &= np.hsplit(prices, 3)[1] > 0
        move = free.move | (widened((output | reserve).T, 1).T & gaining[:, None] & free.on)
        paying = np.flatnonzero(reduced[free.held] < -_HAIR)
        most = _WOKEN_PER_PERIOD * move.shape[1]
        woken = paying[np.argsort(reduced[free.held[paying]], kind="stable")[:most]]
        if not len(woken) and (move == free.move).all():
            return None
        held, held_values = np.delete(free.held, woken), np.delete(free.held_values, woken)
        return replace(free, move=move, held=held, held_values=held_values)
