"""The report's account of an evaluation."""

from __future__ import annotations

import pandas as pd

from gridbender.core.reliability import Evaluation
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.rows import Span, span_chart
from gridbender.report.parts import (
    BAND,
    MOST_ROWS,
    Figure,
    Listing,
    Section,
    amount,
    period_plot,
    plain_entries,
    words,
)

_NOT_YET = (
    "This plan has not been replayed on errors that it was not fitted to. Run gridbender evaluate "
    "on its folder, and the results will appear here."
)


def reliability_section(evaluation: Evaluation | None) -> Section:
    if evaluation is None:
        return Section("Reliability", [], notes=[_NOT_YET])

    def tile(title: str, key: str) -> tuple[str, str, str]:
        low, high = evaluation.summary[f"{key}_interval"]
        return title, f"{evaluation.summary[key]:.2%}", f"{low:.2%} to {high:.2%}"

    limits, cost = evaluation.limits, evaluation.realised_cost
    periods = int(limits["period"].max()) if len(limits) else 0
    tiles = [tile("All limits hold together", "joint_reliability")]
    blocks: list[Figure | Listing] = [_weakest(limits)] if periods else []
    if periods > 1:
        tiles.append(tile("All hold, in the worst period", "min_period_joint_reliability"))
        blocks.append(_by_period(limits, periods))
    tiles.append(
        ("Mean realised cost", amount(cost["mean"]), f"planned {amount(evaluation.planned_cost)}")
    )
    spreads = {"realised_cost": cost, **evaluation.totals}
    rows = [
        [words(name), *(amount(spread[key]) for key in ("mean", "p05", "p95", "max"))]
        for name, spread in spreads.items()
    ]
    blocks.append(Listing("Over the samples", ["", "Mean", "5%", "95%", "Largest"], "lrrrr", rows))
    if figures := list(plain_entries(evaluation.details, depth=3)):
        blocks.append(Listing("Other findings", [], "lr", figures[:24]))
    how = ", replayed by AC power flow" if evaluation.ac else ""
    notes = [f"Samples: {evaluation.samples:,}{how}. Errors: {evaluation.source.rstrip('.')}."]
    return Section("Reliability", blocks, tiles, [*notes, *evaluation.details.get("notes", [])])


def _weakest(limits: pd.DataFrame) -> Figure:
    """Each limit in its worst period, with some of every family."""
    distinct = limits.drop_duplicates(["family", "limit"])
    distinct = distinct[(distinct["reliability"] < 1) | ~distinct.duplicated("family")]
    shown = distinct.groupby("family").head(max(2, MOST_ROWS // distinct["family"].nunique()))
    spans, marks = [], []
    for row, limit in enumerate(shown.itertuples()):
        spans.append(Span(row, 100 * limit.low, 100 * limit.high, BAND, "95% confidence interval"))
        measured = 100 * limit.reliability
        marks.append(Span(row, measured, measured, svg.BLUE, "Measured"))
        if pd.notna(limit.target):
            marks.append(Span(row, 100 * limit.target, 100 * limit.target, svg.ALERT, "Target"))
    labels = list(shown["limit"])
    if limits["period"].max() > 1:
        labels = [f"{name}, period {at}" for name, at in zip(labels, shown["period"], strict=True)]
    notes = [f"{share:.2%}" for share in shown["reliability"]]
    axis = Axis("Reliability (% of samples)")
    chart = span_chart(labels, spans, axis, notes=notes, marks=marks, width=svg.FULL)
    caption = f"All {len(limits):,} limits are in evaluation.csv."
    return Figure("The weakest limits of each family", chart, caption, wide=True)


def _by_period(limits: pd.DataFrame, periods: int) -> Figure:
    plot, hours = period_plot("Lowest reliability (%)", periods)
    plot.y.cover([99.9, 100])
    lowest = limits.groupby(["period", "family"], sort=False)["reliability"].min().unstack()
    for (family, shares), colour in zip(lowest.reindex(hours).items(), svg.PALETTE, strict=False):
        plot.steps(hours, 100 * shares.to_numpy(), words(str(family)), colour)
    return Figure("Reliability by period", plot.svg())
