"""Lines, bands, stacks and points on two axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cases.network import Floats
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.svg import GRID, HALF, INK, MUTED, Canvas, text_width

_MOST_POINTS = 1500


class Plot:
    """Gathers series, and draws them in order once their ranges are known."""

    def __init__(self, x: Axis, y: Axis | str, width: int = HALF, height: int = 200) -> None:
        self.x, self.y = x, Axis(y) if isinstance(y, str) else y
        self._canvas, self._height = Canvas(width), height
        self._legend: dict[tuple[str, str, str], None] = {}
        self._series: list[tuple[Floats, Floats, Callable[[Floats, Floats], None]]] = []
        self._stacked: dict[bool, Floats | float] = {True: 0.0, False: 0.0}

    def line(
        self, x: ArrayLike, y: ArrayLike, name: str, colour: str = INK, dashed: bool = False
    ) -> None:
        def draw(across: Floats, down: Floats) -> None:
            width = 1.3 if dashed else 2
            self._canvas.path(across, down, colour, width=width, dashed=dashed, tip=name)

        self._add(x, y, draw, name, colour, "dashed" if dashed else "line")

    def steps(
        self, x: ArrayLike, y: ArrayLike, name: str, colour: str = INK, dashed: bool = False
    ) -> None:
        """Each value holds for half a step on either side of its position."""
        self.line(_edges(x), np.repeat(np.broadcast_to(y, np.shape(x)), 2), name, colour, dashed)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, name: str, colour: str) -> None:
        """The area between two series of steps."""

        def draw(across: Floats, down: Floats) -> None:
            self._canvas.path(across, down, fill=colour, tip=name)

        edges = _edges(x)
        lower, upper = (np.repeat(np.broadcast_to(v, np.shape(x)), 2) for v in (low, high))
        self._add(np.r_[edges, edges[::-1]], np.r_[upper, lower[::-1]], draw, name, colour, "fill")

    def stack(self, x: ArrayLike, y: ArrayLike, name: str, colour: str) -> None:
        """Positive values pile up from 0, and negative ones hang below it. Zeros are left out."""
        for upward, part in ((True, np.maximum(y, 0.0)), (False, np.minimum(y, 0.0))):
            if np.abs(part).max(initial=0) > 1e-7:
                base = self._stacked[upward]
                self._stacked[upward] = base + part
                self.band(x, base, base + part, name, colour)

    def points(
        self, x: ArrayLike, y: ArrayLike, name: str, colour: str, tips: Sequence[str] = ()
    ) -> None:
        def draw(across: Floats, down: Floats) -> None:
            for index in np.flatnonzero(np.isfinite(across + down)).tolist():
                tip = tips[index] if len(tips) else name
                self._canvas.add("circle", tip, cx=across[index], cy=down[index], r=4, fill=colour)

        self._add(x, y, draw, name, colour, "fill")

    def svg(self) -> str:
        canvas = self._canvas
        self.y.settle(self._height, across=False)
        left = 32 + max(map(text_width, self.y.ticks.values()), default=0)
        right = canvas.width - 24
        self.x.settle(right - left, across=True)
        right = min(right, canvas.width - max(map(text_width, ["", *self.x.ticks.values()])) / 2)
        top = canvas.legend(list(self._legend), left) + 4
        bottom = top + self._height
        for value, text in self.y.ticks.items():
            y = float(self.y.place(value, bottom, top))
            canvas.path([left, right], [y, y], GRID)
            canvas.text(left - 7, y - 2 * (y > bottom - 2), text, "end", MUTED)
        middle = (top + bottom) / 2
        canvas.text(9, middle, self.y.label, "middle", most_px=self._height + 40, upward=True)
        canvas.path([left, right], [bottom, bottom], MUTED)
        self.x.draw_across(canvas, left, right, bottom, bottom + 2)
        for x, values, draw in self._series:
            draw(self.x.place(x, left, right), self.y.place(values, bottom, top))
        return canvas.svg(bottom + 46, f"{self.y.label} by {self.x.label}")

    def _add(
        self,
        x: ArrayLike,
        y: ArrayLike,
        draw: Callable[[Floats, Floats], None],
        name: str,
        colour: str,
        style: str,
    ) -> None:
        across, values = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if not np.isfinite(values).any():
            return
        self.x.cover(across)
        self.y.cover(values)
        if style != "fill" and len(across) > _MOST_POINTS:
            # Where a long series stays level, its corners are enough.
            level = np.r_[
                False, (values[1:-1] == values[:-2]) & (values[1:-1] == values[2:]), False
            ]
            across, values = across[~level], values[~level]
        self._series.append((across, values, draw))
        if name:
            self._legend[name, colour, style] = None


def _edges(x: ArrayLike) -> Floats:
    return np.add.outer(np.asarray(x, float), [-0.5, 0.5]).ravel()
