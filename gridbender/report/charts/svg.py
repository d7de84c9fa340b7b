"""The drawing surface. Every piece of text is escaped here, so users' names stay text."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

INK, MUTED, GRID, ALERT = "#1f2933", "#66727f", "#e4e8ec", "#c62828"
BLUE, ORANGE, GREEN, PURPLE, GOLD, SKY, BROWN, PINK, GREY = PALETTE = (
    "#2166ac",
    "#e07b39",
    "#2f9e77",
    "#7b62a8",
    "#e6b422",
    "#74b3dc",
    "#8c6446",
    "#d17ba6",
    "#9aa5b1",
)
HALF, FULL = 520, 1064
LINE_PX = 18

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_STYLE = 'font-family="system-ui,Segoe UI,Helvetica,Arial,sans-serif" font-size="12"'


def escape(text: object) -> str:
    return html.escape(_NOT_XML.sub(" ", str(text)))


def text_width(text: str) -> float:
    """In pixels, generously: the reader's font is not known."""

    def width(letter: str) -> float:
        if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
            return 12.5
        return 4.4 if letter in " .,:;'|()-fijlrt" else 9.0 if letter.isupper() else 7.7

    return sum(map(width, text))


def shorten(text: str, most_px: float) -> str:
    """Cut from the middle, since names tend to differ at their ends."""
    shown, keep = text, min(len(text) // 2, int(most_px / 8))
    while keep > 0 and (len(shown) > most_px or text_width(shown) > most_px):
        shown, keep = f"{text[:keep]}…{text[-keep:]}", keep - 1
    return shown


def shade(colour: str, strength: float) -> str:
    """White at 0, and the colour at 1."""
    channels = (int(colour[at : at + 2], 16) for at in (1, 3, 5))
    return "#" + "".join(f"{round(255 - (255 - each) * strength):02x}" for each in channels)


class Canvas:
    """Pixels count from the top left. A `tip` shows when the pointer rests on the shape."""

    def __init__(self, width: float) -> None:
        self.width = width
        self._shapes: list[str] = []

    def add(self, tag: str, tip: str = "", text: str = "", **attributes: object) -> None:
        listed = "".join(
            f' {name.replace("_", "-")}="{round(v, 2) if isinstance(v, float) else escape(v)}"'
            for name, v in attributes.items()
            if v is not None
        )
        inner = escape(text) + (f"<title>{escape(tip)}</title>" if tip else "")
        self._shapes.append(f"<{tag}{listed}>{inner}</{tag}>" if inner else f"<{tag}{listed}/>")

    def rect(
        self, x: float, y: float, width: float, height: float, fill: str, tip: str = ""
    ) -> None:
        self.add("rect", tip, x=x, y=y, width=width, height=height, fill=fill)

    def path(
        self,
        x: ArrayLike,
        y: ArrayLike,
        stroke: str | None = None,
        fill: str = "none",
        *,
        width: float = 1,
        dashed: bool = False,
        tip: str = "",
    ) -> None:
        """A point that is not finite leaves a gap."""
        moves, pen = [], "M"
        for across, down in np.column_stack([x, y]).astype(float).round(1).tolist():
            drawn = abs(across) + abs(down) < np.inf
            moves.append(f"{pen}{across:g} {down:g}" * drawn)
            pen = "L" if drawn else "M"
        style = {"stroke_width": width, "stroke_dasharray": "5 4" if dashed else None}
        self.add("path", tip, "", d="".join(moves), stroke=stroke, fill=fill, **style)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: str = "start",
        colour: str = INK,
        most_px: float = 400,
        upward: bool = False,
    ) -> None:
        """Centred on `y`. Text that had to be shortened is whole in its tip."""
        shown = shorten(text, most_px)
        turn = f"rotate(-90 {x:.1f} {y:.1f})" if upward else None
        tip = text[:300] if shown != text else ""
        self.add("text", tip, shown, x=x, y=y + 4, text_anchor=anchor, fill=colour, transform=turn)

    def legend(self, entries: Sequence[tuple[str, str, str]], left: float) -> float:
        """Each entry is a name, a colour and "fill", "line" or "dashed". Returns its height."""
        x, y = left, 10.0
        for name, colour, style in entries:
            width = min(text_width(name[:200]), 320) + 38
            if x > left and x + width > self.width + 12:
                x, y = left, y + LINE_PX
            if style == "fill":
                self.rect(x + 2, y - 5, 14, 11, colour)
            else:
                self.path([x, x + 16], [y, y], colour, width=2, dashed=style == "dashed")
            self.text(x + 21, y, name, most_px=320)
            x += width
        return y + 16 if entries else 12

    def svg(self, height: float, label: str) -> str:
        size = f'width="{self.width:g}" height="{height:g}" viewBox="0 0 {self.width:g} {height:g}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} {_STYLE} role="img" '
            f'aria-label="{escape(label)}">{"".join(self._shapes)}</svg>'
        )


def sheet(title: str, note: str, panels: Sequence[tuple[str, str]]) -> str:
    """An SVG file of charts under their titles, in rows as wide as `FULL`."""
    canvas, placed = Canvas(FULL + 48), []
    canvas.add("rect", width="100%", height="100%", fill="white")
    canvas.add("text", text=shorten(title, FULL / 1.7), x=24, y=34, font_size=18, font_weight=600)
    canvas.text(24, 54, note, colour=MUTED, most_px=FULL)
    x, top, bottom = 0.0, 76.0, 76.0
    for heading, chart in panels:
        width, height = map(float, re.findall(r'(?:width|height)="([\d.]+)"', chart[:200])[:2])
        if x + width > FULL:
            x, top = 0.0, bottom
        shown = shorten(heading, width / 1.3)
        canvas.add("text", text=shown, x=24 + x, y=top + 18, font_size=14, font_weight=600)
        placed.append(f'<g transform="translate({24 + x:g} {top + 28:g})">{chart}</g>')
        x, bottom = x + width + 24, max(bottom, top + height + 44)
    return canvas.svg(bottom, title).removesuffix("</svg>") + "".join(placed) + "</svg>\n"
