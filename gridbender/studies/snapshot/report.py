"""The charts of one operating point: reactive dispatch and voltage control."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridbender.core.result import Result
from gridbender.core.study import Study
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.rows import Span, span_chart
from gridbender.report.parts import (
    BAND,
    Figure,
    Listing,
    Section,
    amount,
    branch_loadings,
    bus_plot,
    frame_listing,
)

_MOST_SOURCES = 24
_MOST_LIMITS = 15


def sections(study: Study, result: Result) -> list[Section]:
    tables = result.tables
    sources = tables["units" if "units" in tables else "devices"]
    setpoints: list[Figure | Listing] = list(_setpoints(sources))
    for name, title in (("taps", "Transformer taps"), ("shunts", "Switched shunts")):
        if name in tables and len(tables[name]):
            setpoints.append(
                frame_listing(title, tables[name].drop(columns="period"), f"{name}.csv")
            )
    network = [
        _voltages(tables["buses"]),
        *branch_loadings(tables["branches"], "By AC power flow."),
    ]
    return [
        Section("Set-points and reserves", setpoints),
        Section("Network", [*network, _limits(tables["limits"])]),
    ]


def _setpoints(sources: pd.DataFrame) -> Iterator[Figure]:
    size = sources[["p_mw", "q_mvar", "reserve_up_mw", "reserve_down_mw"]].abs().sum(axis=1)
    shown = sources.loc[size.nlargest(_MOST_SOURCES).index.sort_values()]
    labels = [f"{row.name}, bus {row.bus}" for row in shown.itertuples()]
    note = f"The {len(shown)} largest of {len(sources):,}." * (len(shown) < len(sources))
    active, marks, reactive = [], [], []
    for row, each in enumerate(shown.itertuples()):
        low_mw, high_mw = each.p_mw - each.reserve_down_mw, each.p_mw + each.reserve_up_mw
        active.append(Span(row, 0, each.p_mw, BAND))
        if high_mw - low_mw > 1e-7:
            reserves = f"up {each.reserve_up_mw:.4g} MW, down {each.reserve_down_mw:.4g} MW"
            active.append(Span(row, low_mw, high_mw, svg.ORANGE, "Reserves", reserves))
        marks.append(Span(row, each.p_mw, each.p_mw, svg.BLUE, "Set-point"))
        reactive.append(Span(row, 0, each.q_mvar, svg.GREEN, "Set-point"))
    for title, unit, column, spans, ticks in (
        ("Active power", "MW", "p_mw", active, marks),
        ("Reactive power", "MVAr", "q_mvar", reactive, []),
    ):
        if column == "q_mvar" and not shown[column].any():
            continue
        notes = [amount(round(value, 6)) for value in shown[column]]
        chart = span_chart(labels, spans, Axis(f"{title} ({unit})"), notes=notes, marks=ticks)
        yield Figure(title, chart, note)


def _voltages(buses: pd.DataFrame) -> Figure:
    plot, at = bus_plot(buses["bus"].to_numpy())
    plot.band(at, buses["vm_low_pu"], buses["vm_high_pu"], "With the margin for errors", BAND)
    if "vm_before_pu" in buses:
        plot.steps(at, buses["vm_before_pu"], "With the devices idle", svg.GREY)
    plot.steps(at, buses["vm_pu"], "Planned", svg.BLUE)
    banded = buses["vm_max_pu"] > buses["vm_min_pu"]
    for column in ("vm_min_pu", "vm_max_pu"):
        plot.steps(at, np.where(banded, buses[column], np.nan), "Limits", svg.ALERT, dashed=True)
    return Figure("Voltages", plot.svg(), wide=True)


def _limits(limits: pd.DataFrame) -> Listing:
    binding = limits[limits["binding"] == 1]
    rows = [
        [
            f"{row.limit}, {row.side}",
            *map(amount, (row.nominal, row.with_margin, row.bound)),
            row.unit,
        ]
        for row in binding.head(_MOST_LIMITS).itertuples()
    ]
    caption = f"{len(binding):,} of {len(limits):,}. All are in limits.csv."
    columns = ["Limit", "Planned", "With margin", "Bound", "Unit"] * bool(rows)
    return Listing("Binding limits", columns, "lrrrl", rows, caption)
