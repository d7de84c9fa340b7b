"""A simulation's `report.html`, which shows it day by day."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.network import Floats
from gridbender.core.result import Result
from gridbender.report import overview
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.plot import Plot
from gridbender.report.page import fill_page
from gridbender.report.parts import Figure, Section, amount, frame_listing, grouped, words
from gridbender.runs.simulate.tables import DAYS, ENERGY

_BY_DAY = ("shed_mwh", "curtailed_mwh", "reserve_shortfall_mwh", "unplanned_starts")


def render(result: Result) -> str:
    alarms, warnings = overview.sorted_warnings(result, None)
    asked, details = result.simulation, result.details
    span = f"{asked['days']:,} day{'s' * (asked['days'] != 1)} from {asked['start']}"
    if not result.solved:
        verdict = overview.Verdict("bad", f"The simulation of {span} did not finish")
        return fill_page(result.summary, verdict, [], alarms, warnings, [])
    text = f"Verified simulation of {span}" + ". Read the alerts below" * bool(alarms)
    tiles = [
        ("Realised cost", amount(result.objective), ""),
        *((words(name), amount(details[name]), "") for name in _BY_DAY if name in details),
    ]
    method = (
        f"Each commitment looks {asked['horizon_h']} hours ahead and keeps {asked['step_h']}. "
        f"The risk model is {asked['risk_model']}."
    )
    days = result.tables[DAYS]
    listed = days.filter(["day", "date", "cost", "load_mwh", *_BY_DAY])
    costliest = listed.sort_values("cost", ascending=False, kind="stable")
    table = frame_listing("Days, dearest first", costliest, "days.csv")
    sections = [
        Section("Day by day", [*_figures(result), replace(table, wide=True)], notes=[method]),
        Section("Checks", [overview.verification_listing(result)]),
    ]
    verdict = overview.Verdict("fair" if alarms else "good", text)
    return fill_page(result.summary, verdict, tiles, alarms, warnings, sections)


def _figures(result: Result) -> Iterator[Figure]:
    days, energy = result.tables[DAYS], result.tables[ENERGY]
    by_technology = energy.pivot(index="day", columns="technology", values="energy_mwh")
    costs = days.filter(like="_cost")
    for title, label, names, amounts in (
        ("Cost", "Cost", [words(name.removesuffix("_cost")) for name in costs], costs),
        ("Energy", "Energy (MWh)", list(map(str, by_technology)), by_technology),
    ):
        if groups := grouped(names, amounts.to_numpy(dtype=float)):
            yield _stacked(title, label, groups, wide=True)
    for name in _BY_DAY:
        if days[name].max() > 1e-4:
            yield _stacked(
                words(name), words(name), {words(name): days[name].to_numpy(dtype=float)}
            )


def _stacked(title: str, label: str, groups: dict[str, Floats], wide: bool = False) -> Figure:
    count = len(next(iter(groups.values())))
    plot = Plot(Axis("Day", whole=True, snug=True), label, svg.FULL if wide else svg.HALF, 220)
    plot.x.cover([0.5, count + 0.5])
    for (name, amounts), colour in zip(groups.items(), svg.PALETTE, strict=False):
        plot.stack(np.arange(1.0, count + 1), amounts, name, colour)
    return Figure(title, plot.svg(), wide=wide)
