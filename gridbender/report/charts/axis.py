"""An axis: its range, its ticks and their labels."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cases.network import Floats
from gridbender.report.charts.svg import GRID, INK, MUTED, Canvas, text_width


@dataclass
class Axis:
    """`whole` keeps the ticks on integers.

    A `snug` axis ends at its data rather than at a tick. A `log` axis ticks at powers of `base`.
    """

    label: str
    whole: bool = False
    snug: bool = False
    log: bool = False
    base: int = 2
    low: float = math.inf
    high: float = -math.inf
    ticks: dict[float, str] = field(default_factory=dict)

    def cover(self, values: ArrayLike) -> None:
        numbers = np.asarray(values, dtype=float)
        numbers = self._scaled(numbers[np.isfinite(numbers)])
        self.low = min(self.low, numbers.min(initial=math.inf))
        self.high = max(self.high, numbers.max(initial=-math.inf))

    def settle(self, length_px: float, across: bool) -> None:
        """Fix the range, with as many ticks as there is room to label."""
        if self.low > self.high:
            self.low, self.high = 0.0, 1.0
        if self.high - self.low <= 1e-7 * max(abs(self.high), 1e-2):
            pad = 0.5 if self.whole or self.log else 0.01 * abs(self.high) or 1.0
            self.low, self.high = self.low - pad * (self.low != 0), self.high + pad
        most = max(2, int(length_px / (34 if across else 28)))
        for count in range(most, 0, -1):
            step = self._step(count)
            low, high = self.low, self.high
            if not self.snug:
                low, high = (
                    math.floor(low / step + 1e-6) * step,
                    math.ceil(high / step - 1e-6) * step,
                )
            marks = np.arange(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
            self.ticks = self._labelled(marks * step + 0.0, step)
            widest = max(map(text_width, self.ticks.values()), default=0)
            if not across or widest + 14 <= length_px * step / (high - low):
                break
        self.low, self.high = low, high

    def place(self, values: ArrayLike, start_px: float, end_px: float) -> Floats:
        share = (self._scaled(np.asarray(values, dtype=float)) - self.low) / (self.high - self.low)
        return start_px + share * (end_px - start_px)

    def draw_across(
        self, canvas: Canvas, left: float, right: float, top: float, bottom: float
    ) -> None:
        """Under the frame, in 42 pixels. Grid lines run from `top`."""
        for value, text in self.ticks.items():
            x = float(self.place(value, left, right))
            canvas.path([x, x], [top, bottom + 4], GRID if top < bottom else MUTED)
            canvas.text(x, bottom + 13, text, "middle", MUTED)
        canvas.text((left + right) / 2, bottom + 32, self.label, "middle", INK, right - left)

    def _scaled(self, values: Floats) -> Floats:
        return np.log(np.maximum(values, 1e-300)) / np.log(self.base) if self.log else values

    def _step(self, count: int) -> float:
        least = (self.high - self.low) / count
        if self.log:
            return math.ceil(least)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * each for each in (1, 2, 5, 10) if power * each >= least * (1 - 1e-9))
        return max(step, 1.0) if self.whole else step

    def _labelled(self, marks: Floats, step: float) -> dict[float, str]:
        if self.log:
            return {power: f"{power:,.10g}" for power in self.base**marks}
        decimals = max(0, -math.floor(math.log10(step) + 1e-9))
        return {mark: f"{mark:,.{decimals}f}" for mark in marks}


def period_axis() -> Axis:
    return Axis("Period (hour)", whole=True, snug=True)
