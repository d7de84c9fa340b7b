"""What the ascent knows of the choices open to units and to the other columns.

Both kinds are blocks that mix their options. `reduced` has each option's cost less its worth at
the present duals, and `shares` the latest estimate of the best mix.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from engine.cut import Floats, Ints
from master.commitment.by_unit.coupling import Coupling
from master.commitment.by_unit.curvature import fleet_curvature
from master.commitment.by_unit.mixing import centre, mixed, revenues
from master.commitment.by_unit.pricing import Schedules

_SPARE_PLACES = 24
# A schedule with a smaller share than this is forgotten.
_FORGOTTEN = 1e-3
# The estimate of a share stays within this factor of the barrier's own.
_LEEWAY = 100.0
# Stands for a range with no end, in the barrier alone.
_ENDLESS = 1e6
_WOKEN_PER_SLOT = 10


class Blocks:
    """`size` scales each block's barrier, so that all answer to prices equally sharply."""

    def __init__(self, size: Floats, places: int) -> None:
        self.size = size
        self.reduced = np.full((len(size), places), np.inf)
        self.shares, self.central = np.zeros((2, len(size), places))
        self.change = np.zeros((len(size), places))

    def slope(self, step: float, softness: float) -> float:
        """Centre the mix at this step along `change`, and total the change."""
        return centre(self.reduced, self.change, step, softness * self.size, self.central)

    def weights(self, softness: float) -> Floats:
        """How fast each share answers to its reduced cost, at the centre just found."""
        near = np.clip(self.shares, self.central / _LEEWAY, self.central * _LEEWAY)
        self.shares = np.where(self.shares > 0, near, self.central)
        self.shares /= self.shares.sum(axis=1, keepdims=True)
        return self.shares * self.central / (softness * self.size)[:, None]

    def predict(self, weights: Floats) -> None:
        """Move the estimate as Newton's step would, as far as shares stay positive."""
        mean = (weights * self.change).sum(axis=1) / weights.sum(axis=1)
        moved = self.central + weights * (self.change - mean[:, None])
        self.shares = np.maximum(moved, 0.1 * np.minimum(self.shares, self.central))
        self.shares /= self.shares.sum(axis=1, keepdims=True)

    def blur(self) -> float:
        """What the centre costs above the best options."""
        excess = np.where(self.central > 0, self.reduced - self.reduced.min(axis=1)[:, None], 0.0)
        return float((self.central * excess).sum())


class KnownSchedules(Blocks):
    def __init__(self, size_mw: Floats, hours: int) -> None:
        places = hours + _SPARE_PLACES
        super().__init__(size_mw, places)
        self.cost = np.full((len(size_mw), places), np.inf)
        self.supply = np.zeros((len(size_mw), places, 3 * hours))

    def worth(self, prices: Floats) -> Floats:
        return revenues(self.supply, self.cost, prices)

    def mix(self, shares: Floats) -> Floats:
        return mixed(self.supply, shares)

    def learn(self, found: Schedules, step: float, price_change: Floats) -> float:
        """Keep those that beat all known ones at this step. Returns by how much, in all."""
        reduced = self.reduced - step * self.change
        gain = reduced.min(axis=1) - found.value
        new = np.flatnonzero(gain > 1e-9 * (np.abs(found.value) + np.abs(found.cost)))
        at = new, reduced[new].argmax(axis=1)
        self.cost[at], self.supply[at] = found.cost[new], found.supply[new]
        self.change[at] = np.einsum("gs,gs->g", found.supply[new], price_change[new])
        self.reduced[at], self.shares[at] = found.value[new] + step * self.change[at], 0.0
        return float(gain[new].sum())

    def forget_unused(self) -> None:
        unused = np.maximum(self.shares, self.central) < _FORGOTTEN
        self.cost[unused] = self.reduced[unused] = np.inf
        self.shares[unused] = 0.0

    def curvature(self, weights: Floats, rows: Coupling, damping: float) -> Floats:
        """The fleet's part of Newton's matrix, with each unit's supply `damping` more elastic."""
        weights = weights * (np.count_nonzero(weights, axis=1) > 1)[:, None]
        mean = self.mix(weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))
        unit, place = np.nonzero(weights)
        spread = self.supply[unit, place] - mean[unit]
        spread *= np.sqrt(weights[unit, place])[:, None]
        return fleet_curvature(spread, unit, damping * self.size, rows)


class Ranges(Blocks):
    """Columns that mix their two bounds: the `awake` ones of the coupling, and then its slacks.

    Dear columns, such as those that shed load, sleep at their lower bounds until prices near them.
    """

    def __init__(self, rows: Coupling, typical_mw: float) -> None:
        self._rows, self._typical_mw = rows, typical_mw
        self.awake = np.flatnonzero(rows.cost <= 0)
        self._names = np.zeros(0, dtype=np.int64)
        super().__init__(np.zeros(0), 2)

    def rebuild(self, duals: Floats, row_names: Ints) -> None:
        """Follow a change of rows or of awake columns. A row keeps its name, which is negative."""
        rows, slack = self._rows, np.flatnonzero(self._rows.room > 0)
        names = np.concatenate([self.awake, row_names[slack]])
        _, old, new = np.intersect1d(self._names, names, return_indices=True)
        shares, self._names = self.shares[old], names
        self.span = np.minimum(np.concatenate([rows.span[self.awake], rows.room[slack]]), _ENDLESS)
        super().__init__(np.minimum(self.span, self._typical_mw), 2)
        self.shares[new] = shares
        slacks = sparse.eye_array(len(rows), format="csc")[:, slack]
        self.matrix = sparse.hstack([rows.rest[:, self.awake], slacks], format="csr")
        self.cost = np.concatenate([rows.cost[self.awake], np.zeros(len(slack))])
        self.reduced[:, 0], self.reduced[:, 1] = 0.0, self.cost * self.span - self.worth(duals)

    def worth(self, duals: Floats) -> Floats:
        return duals @ self.matrix * self.span

    def amounts(self, shares: Floats) -> Floats:
        return shares[:, 1] * self.span

    def wake(self, reduced_cost: Floats, tidy: bool) -> bool:
        """Wake the columns that are nearest to paying. True if that changed anything."""
        rows, awake = self._rows, np.zeros(len(self._rows.cost), dtype=bool)
        awake[self.awake] = True
        nearness = np.where(awake, np.inf, reduced_cost / np.maximum(rows.cost, 1e-300))
        near = np.flatnonzero(nearness < 0.1)
        near = near[np.lexsort((nearness[near], np.isfinite(rows.span[near])))]
        awake[near[: _WOKEN_PER_SLOT * rows.slots]] = True
        if tidy:
            awake &= (rows.cost <= 0) | (reduced_cost < 0.5 * rows.cost)
        before, self.awake = self.awake, np.flatnonzero(awake)
        return not np.array_equal(before, self.awake)

    def curvature(self, weights: Floats) -> Floats:
        spread = self.span**2 * weights.prod(axis=1) / weights.sum(axis=1)
        return (self.matrix @ sparse.diags_array(spread) @ self.matrix.T).toarray()
