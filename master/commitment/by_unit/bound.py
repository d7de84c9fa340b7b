"""The bound by pricing, in rounds: first to the convex-hull prices, and then on with covers."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from engine.cut import Cut
from engine.interfaces import Findings, Layout
from engine.stop import Stop
from master.commitment.by_unit.ascent import Ascent
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.covers import FAMILY, Covers

HULL_PRICE = "convex_hull_price"
# The ascent ends when its doubt is this share of the requested gap, kept within these limits.
_DOUBT_SHARE, _LEAST_DOUBT, _MOST_DOUBT = 0.1, 1e-6, 2e-4
# A round ends after so many steps, or once the doubt is below both of the next two.
_STEPS_PER_ROUND = 20
_ROUND_DOUBT, _ROUND_SHARE = 1e-2, 0.1
# Steps with no new cut and no gain, after which the ascent has stalled.
_PATIENCE_STEPS = 30
_FROZEN_STEPS, _LOST_DOUBT = 80, 0.1
_MOST_STEPS = 800
# New cuts are left alone once they raise the top of the bound by this share of its tolerance.
_SETTLED = 0.1
_MOST_COVER_ROUNDS = 5
# Covers must promise this share of the requested gap.
_WORTH_COVERING = 0.25


class PricedBound:
    """`failed` means that the ascent has lost its way, as it must where there is no plan."""

    def __init__(
        self, ascent: Ascent, parts: Partition, layout: Layout, gap: float, memory: Findings
    ) -> None:
        self.ascent, self._parts, self._layout, self._gap = ascent, parts, layout, gap
        self.rising, self.failed = True, False
        self.latest_gain = math.inf
        self._climbed_to = self._topped_at = -math.inf
        self._settled, self._rose_at = False, 0
        self.covers: dict[bytes, Cut] = {}
        self.prices: Findings = {name: memory[name] for name in [HULL_PRICE] if name in memory}
        self._tolerance = float(np.clip(_DOUBT_SHARE * gap, _LEAST_DOUBT, _MOST_DOUBT))
        self._aim = self._tolerance
        self._gained_at, self._gained_to, self._cover_rounds = 0, -math.inf, 0
        program = parts.program
        dear = (program.cost > 0) & np.isfinite(program.upper)
        self._ceiling = program.objective(np.where(dear, program.upper, program.lower))

    def follow(self, cuts: Mapping[bytes, Cut]) -> None:
        if not self._settled and self.ascent.follow({**cuts, **self.covers}):
            self.rising, self._gained_at = True, self.ascent.steps

    def climb(self, stop: Stop) -> None:
        """One round of steps. `latest_gain` is then the share by which it raised the bound."""
        self._take_steps(stop)
        bound = self.ascent.best.bound
        size = max(abs(bound), 1e-9)
        self.latest_gain, self._climbed_to = (bound - self._climbed_to) / size, bound
        if not self.rising:
            # On a congested network, slight new cuts would start it again for ever.
            self._settled = bound - self._topped_at < _SETTLED * self._tolerance * size
            self._topped_at = bound

    def _take_steps(self, stop: Stop) -> None:
        ascent, enough = self.ascent, min(_ROUND_DOUBT, _ROUND_SHARE * self._doubt())
        for count in range(_STEPS_PER_ROUND):
            if not self.rising or (self._doubt() < enough and count > _STEPS_PER_ROUND // 4):
                return
            stop.raise_if_requested()
            ascent.step()
            bound = ascent.best.bound
            if bound - self._gained_to > 0.1 * self._tolerance * abs(bound):
                self._gained_at, self._gained_to, self._rose_at = ascent.steps, bound, ascent.steps
            # Where the lines allow no plan, new cuts keep coming while the bound stands still.
            frozen = not self.covers and ascent.steps - self._rose_at > _FROZEN_STEPS
            stalled = self._stalled or (frozen and self._doubt() > _LOST_DOUBT)
            self.failed = bound > self._ceiling or (stalled and self._doubt() > _ROUND_DOUBT)
            self.rising = self._doubt() > self._aim and not (stalled or self.failed)
            if not (self.rising or self.failed or self.covers):
                reduced = self._parts.reduced_costs(ascent.best.duals, ascent.best.cuts)
                self.prices = {HULL_PRICE: reduced[self._layout["extra_load"]]}

    def cover(self) -> None:
        """Go on with covers of the limits that bind, if they promise enough."""
        ascent, rows = self.ascent, self.ascent.rows
        self._aim = self._tolerance
        self.rising = bool(self.covers) and self._tolerance < self._doubt() and not self._stalled
        if self._cover_rounds == _MOST_COVER_ROUNDS or not rows.cuts:
            return
        covers, values = Covers(self._parts, self._layout), ascent.point()
        worth = -ascent.duals[len(rows.sign) :]
        found, gain = {}, 0.0
        for cut, price in zip(rows.cuts, worth.tolist(), strict=True):
            binds = cut.family != FAMILY and cut.violation(values) > -0.05 * ascent.typical_mw
            if binds and (cover := covers.of(cut, values)) is not None:
                found[cover.key] = cover
                gain += price * cover.violation(values)
        self._cover_rounds += 1
        if gain < _WORTH_COVERING * self._gap * abs(ascent.best.bound):
            self._cover_rounds = _MOST_COVER_ROUNDS
            return
        self.covers, self._settled = self.covers | found, False
        # More covers are likely to follow, so these need not be priced finely.
        self._aim = max(self._tolerance, _DOUBT_SHARE * gain / max(abs(ascent.best.bound), 1e-9))
        ascent.soften(gain)
        self.follow({})

    @property
    def _stalled(self) -> bool:
        steps = self.ascent.steps
        return steps - self._gained_at > _PATIENCE_STEPS or steps > _MOST_STEPS

    def _doubt(self) -> float:
        bound = self.ascent.best.bound
        return self.ascent.doubt / max(abs(bound), 1e-9) if math.isfinite(bound) else math.inf
