"""Charts with one named row per item: bars, intervals, timelines and shaded grids."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cases.network import Floats
from gridbender.report.charts.axis import Axis, period_axis
from gridbender.report.charts.svg import BLUE, FULL, HALF, INK, MUTED, Canvas, shade, text_width

_SHADES = 5


class Span(NamedTuple):
    """A bar along one row. Spans with a `name` give the legend its entries."""

    row: int
    start: float
    end: float
    colour: str = BLUE
    name: str = ""
    tip: str = ""


def span_chart(
    labels: Sequence[str],
    spans: Sequence[Span],
    axis: Axis,
    *,
    notes: Sequence[str] = (),
    marks: Sequence[Span] = (),
    key: Sequence[tuple[str, str]] = (),
    width: int = HALF,
    row_px: int = 22,
) -> str:
    """`notes` stand to the right of the rows, and each of `marks` is a tick at its `start`."""
    canvas = Canvas(width)
    left = min(max(text_width(label[:200]) for label in ["", *labels]), 0.4 * width) + 10
    right = width - max(max(map(text_width, ["", *notes])) + 12, 30)
    axis.cover([(span.start, span.end) for span in (*spans, *marks)])
    axis.settle(right - left, across=True)
    named = [*key, *((span.name, span.colour) for span in spans if span.name)]
    entries = [(*entry, "fill") for entry in named]
    entries += [(mark.name, mark.colour, "line") for mark in marks if mark.name]
    top = canvas.legend(list(dict.fromkeys(entries)), min(left, 60))
    bottom = top + row_px * len(labels)
    axis.draw_across(canvas, left, right, top, bottom)
    for row, label in enumerate(labels):
        middle = top + (row + 0.5) * row_px
        canvas.text(left - 8, middle, label, "end", most_px=left - 9)
        if notes:
            canvas.text(width - 1, middle, notes[row], "end", MUTED)
    thick = min(row_px - 2, 14)
    ends = axis.place(np.reshape([(span.start, span.end) for span in spans], (-1, 2)), left, right)
    for span, (start, end) in zip(spans, np.sort(ends).tolist(), strict=True):
        y = top + (span.row + 0.5) * row_px - thick / 2
        canvas.rect(start, y, max(end - start, 0.5), thick, span.colour, span.tip)
    for mark in marks:
        x, y = float(axis.place(mark.start, left, right)), top + mark.row * row_px
        canvas.path([x, x], [y, y + row_px], mark.colour, width=2, tip=mark.tip)
    return canvas.svg(bottom + 44, axis.label)


def bar_chart(labels: Sequence[str], values: Sequence[float], label: str, style: str) -> str:
    """`style` formats each value, which stands beside its bar."""
    spans = [Span(row, 0.0, value) for row, value in enumerate(values)]
    return span_chart(labels, spans, Axis(label), notes=[format(value, style) for value in values])


def shaded_grid(labels: Sequence[str], shares: Floats, meaning: str) -> str:
    """Rows × periods of shares from 0 to 1, each shaded by its fifth. NaN is left blank."""
    colours = [shade(BLUE, 0.22 + 0.78 * level / (_SHADES - 1)) for level in range(_SHADES)]
    levels = np.where(np.isnan(shares), -1, np.clip(np.floor(shares * _SHADES), 0, _SHADES - 1))
    spans = []
    for row, series in enumerate(levels.astype(int).tolist()):
        start = 0.5
        for level, run in groupby(series):
            end = start + len(list(run))
            if level >= 0:
                spans.append(Span(row, start, end, colours[level]))
            start = end
    key = [(f"{20 * level}–{20 * level + 20}%", colour) for level, colour in enumerate(colours)]
    key[-1] = (f"{key[-1][0]} {meaning}", key[-1][1])
    axis = period_axis()
    axis.cover([0.5, shares.shape[1] + 0.5])
    return span_chart(labels, spans, axis, key=key, width=FULL, row_px=16)


def limit_marks(rows: int, value: float, name: str) -> list[Span]:
    """One line down all the rows."""
    return [Span(row, value, value, INK, name) for row in range(rows)]
