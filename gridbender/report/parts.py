"""What a report is made of, and the charts that several kinds of study share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.network import Floats, Ints
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis, period_axis
from gridbender.report.charts.plot import Plot
from gridbender.report.charts.rows import Span, limit_marks, span_chart

MOST_SERIES = 7
MOST_ROWS = 10
BAND = svg.shade(svg.BLUE, 0.3)


@dataclass(frozen=True)
class Figure:
    """`svg` must come from `gridbender.report.charts`, which escapes it. Other text is plain."""

    title: str
    svg: str
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Listing:
    """A table. `align` has an l or an r for each column."""

    title: str
    columns: Sequence[str]
    align: str
    rows: Sequence[Sequence[object]]
    caption: str = ""
    wide: bool = False
    folded: bool = False


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Figure | Listing]
    tiles: Sequence[tuple[str, str, str]] = ()
    notes: Sequence[str] = ()


def amount(value: Any) -> str:
    """A number to four figures or so, with no exponent in the usual range."""
    if value is None or (isinstance(value, float) and not np.isfinite(value)):
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, int | float | np.number):
        return str(value)
    number = round(float(value), 9) + 0.0
    return format(number, ",.0f" if abs(number) >= 1000 else ".4g")


def words(key: str) -> str:
    """`spill_mwh` becomes `Spill (MWh)`."""
    units = {"mw": "MW", "mwh": "MWh", "mvar": "MVAr", "mva": "MVA", "kw": "kW", "kwh": "kWh"}
    units |= {"kvar": "kvar", "pu": "p.u.", "m3": "m³", "hm3": "hm³", "m3s": "m³/s", "s": "s"}
    *first, last = key.split("_")
    parts = [*first, f"({units[last]})" if first and last in units else last]
    text = " ".join(part.upper() if part in ("ac", "dc", "pv") else part for part in parts)
    return text[:1].upper() + text[1:]


def plain_entries(
    details: Mapping[str, Any], depth: int = 1, prefix: str = ""
) -> Iterator[tuple[str, str]]:
    """Numbers and short texts under their names in words, down to `depth` levels."""
    for key, value in details.items():
        name = words(key)
        name = f"{prefix}, {name[:1].lower()}{name[1:]}" if prefix else name
        if isinstance(value, Mapping) and depth > 1:
            yield from plain_entries(value, depth - 1, name)
        elif isinstance(value, float) and key.endswith(("_gap", "_reduction", "_participation")):
            yield name, f"{value:.2%}"
        elif isinstance(value, int | float) or (isinstance(value, str) and len(value) < 60):
            yield name, amount(value)


def by_period(table: pd.DataFrame, column: str) -> Floats:
    """A long table's column as periods × items, in the order in which the items are listed."""
    periods = table["period"].nunique()
    ordered = table.sort_values("period", kind="stable")[column].to_numpy(dtype=float)
    return ordered.reshape(periods, len(table) // max(periods, 1))


def grouped(names: Sequence[str], amounts: Floats, most: int = MOST_SERIES) -> dict[str, Floats]:
    """Sum periods × items by name, the largest first. Past `most`, the rest are put together."""
    if not len(names):
        return {}
    sums = pd.DataFrame(amounts.T).groupby(np.asarray(names, dtype=object), sort=False).sum()
    sums = sums.iloc[np.argsort(-sums.abs().sum(axis=1).to_numpy(), kind="stable")]
    sums = sums[sums.abs().max(axis=1) > 1e-7]
    shown = most if len(sums) <= most else most - 1
    groups = {str(name): row.to_numpy() for name, row in sums.iloc[:shown].iterrows()}
    if len(sums) > shown:
        groups[f"{len(sums) - shown:,} others"] = sums.iloc[shown:].sum().to_numpy()
    return groups


def period_plot(label: str, periods: int, wide: bool = False) -> tuple[Plot, Floats]:
    """An empty plot over the periods, and their positions on it."""
    plot = Plot(period_axis(), label, *((svg.FULL, 280) if wide else (svg.HALF, 200)))
    plot.x.cover([0.5, periods + 0.5])
    return plot, np.arange(1.0, periods + 1)


def bus_plot(numbers: Ints) -> tuple[Plot, Floats]:
    """An empty plot of voltages along the buses, and their positions on it."""
    in_turn = (np.diff(numbers) == 1).all()
    axis = Axis("Bus" if in_turn else "Bus, by its place in the file", whole=True, snug=True)
    first = numbers[0] if in_turn else 1
    return Plot(axis, "Voltage (p.u.)", svg.FULL, 260), first + np.arange(float(len(numbers)))


def stack_figure(title: str, label: str, groups: dict[str, Floats], caption: str = "") -> Figure:
    plot, hours = period_plot(label, len(next(iter(groups.values()))))
    for (name, amounts), colour in zip(groups.items(), svg.PALETTE, strict=False):
        plot.stack(hours, amounts, name, colour)
    return Figure(title, plot.svg(), caption)


def voltage_range(
    vm_pu: Floats,
    lowest_pu: Floats,
    highest_pu: Floats,
    reach_pu: tuple[Floats, Floats] | None = None,
) -> Figure:
    """The spread over the buses in each period. `reach_pu` is how far errors can take them."""
    plot, hours = period_plot("Voltage (p.u.)", len(vm_pu))
    if reach_pu is not None:
        low_pu, high_pu = reach_pu[0].min(axis=1), reach_pu[1].max(axis=1)
        plot.band(hours, low_pu, high_pu, "Margin", svg.shade(svg.ORANGE, 0.6))
    plot.band(hours, vm_pu.min(axis=1), vm_pu.max(axis=1), "All buses", BAND)
    plot.steps(hours, np.median(vm_pu, axis=1), "Median", svg.BLUE)
    alike = np.ptp(lowest_pu) == np.ptp(highest_pu) == 0
    for limit_pu in (lowest_pu.min(), highest_pu.max()):
        plot.steps(hours, limit_pu, "Limits" if alike else "Widest limits", svg.ALERT, dashed=True)
    return Figure("Voltage band", plot.svg())


def loading_figure(
    title: str, labels: Sequence[str], loading: ArrayLike, margin: ArrayLike, caption: str
) -> Figure:
    """The most loaded of these branches, as shares of their ratings."""
    planned, extra = np.broadcast_arrays(100 * np.asarray(loading), 100 * np.asarray(margin))
    reach = planned + extra
    order = np.argsort(-reach, kind="stable")[:MOST_ROWS]
    spans = [Span(row, 0, planned[k], svg.BLUE, "Planned flow") for row, k in enumerate(order)]
    spans += [
        Span(row, planned[k], reach[k], svg.ORANGE, "Margin for errors")
        for row, k in enumerate(order)
        if extra[k] > 1e-6
    ]
    chart = span_chart(
        [labels[k] for k in order],
        spans,
        Axis("Loading (% of rating)", snug=True),
        notes=[f"{reach[k]:.1f}%" for k in order],
        marks=limit_marks(len(order), 100, "Rating"),
    )
    return Figure(title, chart, caption)


def branch_loadings(branches: pd.DataFrame, caption: str) -> Iterator[Figure]:
    """From a table's `loading`, where any branch has a rating."""
    rated = branches.dropna(subset="loading").sort_values("loading", ascending=False, kind="stable")
    worst = rated.drop_duplicates("branch").head(MOST_ROWS)
    if len(worst):
        labels = [f"{row.from_bus}-{row.to_bus}" for row in worst.itertuples()]
        yield loading_figure("Most loaded lines", labels, worst["loading"], 0.0, caption)


def frame_listing(title: str, table: pd.DataFrame, file: str) -> Listing:
    """The first rows of a result table."""
    most = 40
    caption = f"The first {most} of {len(table):,} rows of {file}." if len(table) > most else ""
    align = "".join("r" if kind.kind in "fiu" else "l" for kind in table.dtypes)
    # A whole number is an identifier or a count, and takes no thousands separator.
    rows = [
        [cell if isinstance(cell, int) else amount(cell) for cell in row]
        for row in table.head(most).astype(object).to_numpy().tolist()
    ]
    return Listing(title, [words(str(name)) for name in table], align, rows, caption)
