"""A sweep's table and its plot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.files import write_atomically
from cases.tables import write_table
from gridbender.core.gaps import proven_gap
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.plot import Plot
from gridbender.report.charts.rows import Span, span_chart
from gridbender.report.parts import words
from gridbender.runs.sweep.grid import Dimension, point_text, points, value_text
from gridbender.runs.sweep.point import read_summary

_FIRST = ("status", "objective", "gap", "proven_gap", "lower_bound", "proven_lower_bound")
_LAST = ("ending", "iterations", "reused_cuts", "seconds", "folder", "note")
_MOST_BARS = 60


@dataclass(frozen=True)
class Sweep:
    """`table` is the content of `sweep.csv`. Its `folder` column is relative to `folder`.

    Besides a run's statuses, a point may be `pending` after an interrupt, or `error`.
    """

    table: pd.DataFrame
    folder: Path
    interrupted: bool = False


def point_row(folder: Path, fault: str = "") -> dict[str, Any]:
    summary, evaluation = read_summary(folder), read_summary(folder, "evaluation.json")
    row = {key: summary.get(key) for key in (*_FIRST, "ending", "iterations")}
    row["proven_gap"] = proven_gap(summary)
    if fault and row["objective"] is None:
        row["status"] = "error"
    row["status"] = row["status"] or "pending"
    row |= {f"{name}_cost": cost for name, cost in summary.get("costs", {}).items()}
    if evaluation:
        row |= {key: evaluation[key] for key in ("min_reliability", "joint_reliability")}
        row["realised_cost"] = evaluation["realised_cost"]["mean"]
    return row | {
        "reused_cuts": summary.get("counts", {}).get("reused_cuts", 0),
        "seconds": summary.get("seconds", {}).get("total"),
        "folder": f"{folder.parent.name}/{folder.name}",
        "note": " ".join((fault or " ".join(summary.get("explanation", [])[:2])).split()),
    }


def write_results(
    folder: Path, name: str, dimensions: Sequence[Dimension], rows: Sequence[dict[str, Any]]
) -> pd.DataFrame:
    found = pd.DataFrame(rows).astype(dict.fromkeys((*_FIRST[1:], "seconds"), float))
    middle = [column for column in found if column not in _FIRST + _LAST]
    table = pd.concat([pd.DataFrame(points(dimensions)), found[[*_FIRST, *middle, *_LAST]]], axis=1)
    write_table(table, folder / "sweep.csv")
    write_atomically(folder / "sweep.svg", _sheet(name, dimensions, table))
    return table


def _sheet(name: str, dimensions: Sequence[Dimension], table: pd.DataFrame) -> str:
    panels = [("Cost", _chart(dimensions, table, table["objective"], "Cost (currency)", svg.FULL))]
    for column in table.columns[table.columns.get_loc(_FIRST[-1]) + 1 :]:
        if column.endswith("_reliability"):
            values, label = 100 * table[column], "Reliability (%)"
        elif column.endswith("_cost") and table[column].round(6).nunique() > 1:
            values, label = table[column], "Cost (currency)"
        else:
            continue
        panels.append((words(column), _chart(dimensions, table, values, label, svg.HALF)))
    counts = ", ".join(f"{n:,} {status}" for status, n in table["status"].value_counts().items())
    note = f"Points: {counts}. Those with no plan are left blank."
    return svg.sheet(f"Sweep of {name}", note, panels)


def _chart(
    dimensions: Sequence[Dimension], table: pd.DataFrame, values: pd.Series, label: str, width: int
) -> str:
    """Lines along the first dimension where it is a number, and otherwise a bar for each point."""
    first, others = dimensions[0], points(dimensions[1:])
    if not all(type(value) in (int, float) for value in first.values):
        shown = points([Dimension(each.keys[:1], each.values) for each in dimensions])[:_MOST_BARS]
        labels = [", ".join(map(value_text, point.values())) for point in shown]
        known = values.head(_MOST_BARS).dropna()
        notes = table["status"].head(_MOST_BARS).tolist()
        for row, value in known.items():
            notes[row] = f"{value:,.2f}"
        spans = [Span(row, 0.0, value) for row, value in known.items()]
        return span_chart(labels, spans, Axis(label), notes=notes, width=width)
    order = np.argsort(first.values)
    x = np.array(first.values, dtype=float)[order]
    axis = Axis(" = ".join(first.keys), log=x[0] > 0 and x[-1] / x[0] >= 100, base=10)
    plot = Plot(axis, label, width, 260 if width == svg.FULL else 180)
    plot.x.cover(x)
    series = values.to_numpy(dtype=float).reshape(len(others), -1)[:, order]
    for index, (rest, y) in enumerate(zip(others, series, strict=True)):
        colour = svg.PALETTE[index % len(svg.PALETTE)]
        plot.line(x, y, point_text(rest) if len(others) <= len(svg.PALETTE) else "", colour)
        tips = [f"{point_text(rest)} {at:g}: {v:,.2f}" for at, v in zip(x, y, strict=True)]
        plot.points(x, y, "", colour, tips)
    return plot.svg()
