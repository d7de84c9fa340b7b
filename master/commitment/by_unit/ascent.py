"""The prices that give the best Lagrangian bound, by Newton's method over known schedules.

This is Dantzig-Wolfe decomposition with a barrier on the mix, which keeps the prices central. Each
step is priced before it is taken, and is cut short by the schedules that this finds. The bound
comes from pricing alone, so it holds however far the ascent has got.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from engine.cut import Cut, Floats
from master.commitment.by_unit.coupling import Coupling
from master.commitment.by_unit.options import Blocks, KnownSchedules, Ranges
from master.commitment.by_unit.pricing import Pricing

_SHARPENING = 0.5
_LINE_SEARCH_STEPS = 20
# The elasticity that damps a step, in a unit's size for each typical price.
_LEAST_DAMPING, _MOST_DAMPING = 5e-4, 1.0


@dataclass(frozen=True)
class Proof:
    """A bound, and what gave it: the `duals` of the shared rows and `cuts`, and units' `prices`."""

    bound: float
    duals: Floats
    cuts: Sequence[Cut]
    prices: Floats


class Ascent:
    """`doubt` estimates how much higher than `best` the bound could go under the present rows.

    `softness` is the barrier's weight, as a price, and `price` is a typical one for energy.
    """

    def __init__(
        self, pricing: Pricing, rows: Coupling, duals: Floats, price: float, softness: float
    ) -> None:
        self.pricing, self.rows, self.duals = pricing, rows, duals
        self.price, self.softness, self._damping = price, softness, _MOST_DAMPING
        self.typical_mw = max(float(pricing.size_mw.mean()), 1e-3)
        size_mw = np.maximum(pricing.size_mw, 1e-3 * self.typical_mw)
        self.schedules = KnownSchedules(size_mw, pricing.states.shape[1])
        self.ranges = Ranges(rows, self.typical_mw)
        self.best = Proof(-math.inf, duals, (), rows.prices(duals))
        self.doubt, self.steps = math.inf, 0
        self._row_names, self._named = -1 - np.arange(len(rows)), len(rows)
        self.ranges.rebuild(duals, self._row_names)
        for change in (0.7, -0.3, 0.0):
            self._aim(duals)
            self._probe(change, duals)
        self._slope(0.0, 0.0)
        for blocks in self._blocks:
            blocks.weights(softness)

    @property
    def _blocks(self) -> tuple[Blocks, ...]:
        return self.schedules, self.ranges

    def follow(self, cuts: Mapping[bytes, Cut]) -> bool:
        """Take in the cuts that the mix breaks, if any, and let go of those that it is far from."""
        rows, values = self.rows, self.point()
        known = {cut.key for cut in rows.cuts}
        new = [cut for key, cut in cuts.items() if key not in known and cut.violation(values) > 0]
        if not new:
            return False
        near = [cut.violation(values) > -self.typical_mw for cut in rows.cuts]
        kept = np.concatenate([np.ones(len(rows.sign), dtype=bool), np.array(near, dtype=bool)])
        rows.keep(kept)
        rows.add(new)
        self.duals = np.concatenate([self.duals[kept], np.full(len(new), -self.softness)])
        names = -1 - self._named - np.arange(len(new))
        self._row_names = np.concatenate([self._row_names[kept], names])
        self._named += len(new)
        self.ranges.wake(rows.cost - self.duals @ rows.rest, tidy=True)
        self.ranges.rebuild(self.duals, self._row_names)
        self.schedules.reduced = self.schedules.cost - self.schedules.worth(rows.prices(self.duals))
        self.doubt = math.inf
        return True

    def soften(self, gain: float) -> None:
        """Ahead of rows that may raise the bound by `gain`, which a sharp barrier would slow."""
        blur = sum(blocks.blur() for blocks in self._blocks)
        self.softness *= min(max(1.0, 0.3 * gain / max(blur, 1e-300)), self.price / self.softness)

    def step(self) -> None:
        rows, schedules, ranges = self.rows, self.schedules, self.ranges
        self._slope(0.0, 0.0)
        blur = schedules.blur() + ranges.blur()
        unmet = rows.limit - rows.supplied(schedules.mix(schedules.central))
        unmet -= ranges.matrix @ ranges.amounts(ranges.central)
        weights = schedules.weights(self.softness), ranges.weights(self.softness)
        matrix = schedules.curvature(weights[0], rows, self._damping / self.price)
        direction = _solve(matrix + ranges.curvature(weights[1]), unmet)
        self._aim(direction)
        schedules.predict(weights[0])
        ranges.predict(weights[1])
        promise, pull = float(unmet @ direction), float(rows.limit @ direction)
        trial = self._line_search(pull, promise, 1.0)
        surprise = self._probe(trial, direction)
        step = self._line_search(pull, self._slope(0.0, pull), trial)
        self.duals = self.duals + step * direction
        for blocks in self._blocks:
            blocks.reduced -= step * blocks.change
        # Schedules that have just blocked a step would otherwise be found and lost for ever.
        if step > 0:
            schedules.forget_unused()
        self._damping *= 0.5 if step > 0.5 * trial else 3.0 if step < 0.25 * trial else 1.0
        self._damping = min(max(self._damping, _LEAST_DAMPING), _MOST_DAMPING)
        self.doubt, self.steps = blur + promise + surprise, self.steps + 1
        if promise + surprise < blur:
            self.softness = max(self.softness * _SHARPENING, 1e-10 * self.price)

    def supply(self) -> Floats:
        """Each unit's mix of its schedules."""
        return self.schedules.mix(self.schedules.shares)

    def point(self) -> Floats:
        """The mix, in the master's columns for supply and for what belongs to no unit."""
        rows, ranges, columns = self.rows, self.ranges, self.pricing.columns
        values = rows.base.copy()
        values[columns[columns >= 0]] = self.supply()[columns >= 0]
        values[rows.others[ranges.awake]] += ranges.amounts(ranges.shares)[: len(ranges.awake)]
        return values

    def _aim(self, direction: Floats) -> None:
        self.schedules.change = self.schedules.worth(self.rows.prices(direction))
        self.ranges.change[:, 1] = self.ranges.worth(direction)

    def _probe(self, step: float, direction: Floats) -> float:
        """Price everything at this step. Returns how far that falls below what was known."""
        rows, duals = self.rows, self.duals + step * direction
        prices = rows.prices(duals)
        found = self.pricing.at(prices)
        surprise = self.schedules.learn(found, step, rows.prices(direction))
        reduced_cost = rows.cost - duals @ rows.rest
        paying, loose = np.flatnonzero(reduced_cost < 0), (duals > 0) & (rows.room > 0)
        gains = -reduced_cost[paying] * rows.span[paying]
        bound = rows.offset + rows.limit @ duals - duals[loose] @ rows.room[loose]
        bound += found.value.sum() - gains.sum()
        if bound > self.best.bound:
            unsigned = duals * np.concatenate([rows.sign, np.ones(len(rows.cuts))])
            self.best = Proof(float(bound), unsigned, rows.cuts, prices)
        surprise += gains[~np.isin(paying, self.ranges.awake)].sum()
        if self.ranges.wake(reduced_cost, tidy=False):
            self.ranges.rebuild(self.duals, self._row_names)
            self.ranges.change[:, 1] = self.ranges.worth(direction)
        return surprise

    def _slope(self, step: float, pull: float) -> float:
        return pull - sum(blocks.slope(step, self.softness) for blocks in self._blocks)

    def _line_search(self, pull: float, at_start: float, longest: float) -> float:
        """The smoothed bound is concave along the step, so find where its slope turns."""
        if not at_start > 0:
            return 0.0
        low, high, step = 0.0, longest, longest
        for _ in range(_LINE_SEARCH_STEPS):
            slope = self._slope(step, pull)
            low, high = (step, high) if slope >= 0 else (low, step)
            if 0 <= slope < 0.2 * at_start or high - low < 0.05 * high:
                break
            step = (low + high) / 2
        return low


def _solve(matrix: Floats, right: Floats) -> Floats:
    matrix[np.diag_indices_from(matrix)] *= 1 + 1e-10
    matrix[np.diag_indices_from(matrix)] += 1e-12
    try:
        return linalg.cho_solve(linalg.cho_factor(matrix, check_finite=False), right)
    except linalg.LinAlgError:
        return linalg.lstsq(matrix, right)[0]
