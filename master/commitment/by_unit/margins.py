"""What the prices leave open: the units and hours that a core should be free to change."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from cases.network import Bools
from engine.cut import Floats, Ints
from master.commitment.by_unit.ascent import Ascent
from master.commitment.by_unit.one_unit import FREE, OFF, ON, States
from master.commitment.by_unit.pricing import Schedules

_HAIR_MW = 1e-6
# A schedule with a smaller share of its unit's mix is there only because of the barrier.
_WEIGHTY = 0.02
_A_LITTLE, _NEARLY = 0.1, 0.95
# Rises and falls in price to try, as shares of a typical one.
_NUDGES = 0.002 * 3.0 ** np.arange(7)


class Margins:
    """A view of the ascent as it stands. Arrays are units × periods."""

    def __init__(self, ascent: Ascent) -> None:
        self.proof, self._pricing, self._price = ascent.best, ascent.pricing, ascent.price
        known = ascent.schedules
        self._output_mw, _, self._running = np.hsplit(ascent.supply(), 3)
        self._heaviest = known.supply[np.arange(len(known.shares)), known.shares.argmax(axis=1)]
        unit, place = np.nonzero(known.shares > _WEIGHTY)
        differs = np.zeros(self._heaviest.shape, dtype=bool)
        np.logical_or.at(
            differs, unit, np.abs(known.supply[unit, place] - self._heaviest[unit]) > _HAIR_MW
        )
        self.mixed_output, _, self.mixed_state = np.hsplit(differs, 3)
        rows, awake = ascent.rows, np.zeros(len(ascent.rows.others), dtype=bool)
        awake[ascent.ranges.awake] = True
        # A column with no upper bound pays for an overload, which keeps a core feasible.
        self.asleep: Ints = rows.others[~awake & np.isfinite(rows.span)]

    @property
    def likeliest_on(self) -> Bools:
        return np.hsplit(self._heaviest, 3)[2] > 0.5

    def generous_on(self) -> Bools:
        """Schedules that run wherever the mix does a little, if the unit can."""
        pricing, prices = self._pricing, self.proof.prices
        states, energy = pricing.states.copy(), np.hsplit(prices, 3)[0]
        # A low price marks a line that may not even carry the unit's minimum.
        penned = energy < np.median(energy, axis=0) - _NUDGES[1] * self._price
        penned &= self._output_mw < pricing.units.low_mw * _NEARLY
        wanted = np.select([penned, self._running > _A_LITTLE], [OFF, ON], FREE)
        states[states == FREE] = wanted[states == FREE]
        found = pricing.at(prices, states)
        return np.where(np.isfinite(found.value)[:, None], found.on, self.likeliest_on)

    def dispatched(self, on: Bools, prices: Floats | None = None) -> Schedules:
        states: States = np.ascontiguousarray(on, dtype=np.int8)
        return self._pricing.at(self.proof.prices if prices is None else prices, states)

    @cached_property
    def switching(self) -> tuple[Bools, Floats]:
        """The cheapest states at these prices, and what the other state adds to the bound."""
        return self._pricing.cost_of_switching(self.proof.prices)

    def cheapest_switches(self, count: int, allowed: Bools | None = None) -> Bools:
        extra = (
            self.switching[1] if allowed is None else np.where(allowed, self.switching[1], np.inf)
        )
        chosen = np.zeros(extra.size, dtype=bool)
        chosen[np.argsort(extra, axis=None, kind="stable")[:count]] = True
        return chosen.reshape(extra.shape) & np.isfinite(extra)

    def moves(self, on: Bools, p_mw: Floats, room_mw: float) -> Bools:
        """The outputs that would change first, to give each hour `room_mw` more, and less."""
        prices, hours = self.proof.prices, on.shape[1]
        usual_mw = self.dispatched(on).p_mw
        moving = self.mixed_output | (np.abs(usual_mw - p_mw) > _HAIR_MW)
        for sign in (1.0, -1.0):
            wanting = np.ones(hours, dtype=bool)
            for nudge in _NUDGES:
                nudged = prices.copy()
                nudged[:, :hours] += sign * nudge * self._price
                moved_mw = np.abs(self.dispatched(on, nudged).p_mw - usual_mw)
                moving |= (moved_mw > _HAIR_MW) & wanting
                wanting &= moved_mw.sum(axis=0) < room_mw
                if not wanting.any():
                    break
        return moving & on
