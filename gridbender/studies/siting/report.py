"""The charts of a PV siting plan."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridbender.core.result import Result
from gridbender.report.charts import svg
from gridbender.report.charts.tree import tree_chart
from gridbender.report.parts import (
    BAND,
    Figure,
    Listing,
    Section,
    branch_loadings,
    bus_plot,
    by_period,
    frame_listing,
    period_plot,
)
from gridbender.studies.siting.study import SitingStudy


def sections(study: SitingStudy, result: Result) -> list[Section]:
    network, tables = study.case.network, result.tables
    numbers, sites = network.buses.number, tables["sites"]
    position = {number: at for at, number in enumerate(numbers.tolist())}
    marked = {
        position[bus]: f"bus {bus}: {kw:,.0f} kW"
        for bus, kw in zip(sites["bus"], sites["capacity_kw"], strict=True)
    }
    links = np.column_stack([network.branches.from_bus, network.branches.to_bus])
    names = [f"bus {number}" for number in numbers]
    feeder = tree_chart(names, links, network.references, marked, ("Substation", "PV site"))
    caption = "A diagram of the connections, not a map. Point at a bus to see its number."
    placed: list[Figure | Listing] = [
        Figure("PV sites on the feeder", feeder, caption, wide=True),
        frame_listing("Sites", sites, "sites.csv"),
    ]
    loadings = branch_loadings(tables["branches"], "Current, at the worse end of the PV range.")
    operation = [_output(tables["hours"]), _losses(tables["hours"])]
    operation += [_voltages(tables["buses"], numbers), *loadings]
    return [Section("Sites", placed), Section("Operation", operation)]


def _output(hours: pd.DataFrame) -> Figure:
    plot, at = period_plot("Output (kW per kW installed)", len(hours))
    low, high = hours["output_low_pu"], hours["output_high_pu"]
    plot.band(at, low, high, "Range planned for", svg.shade(svg.GOLD, 0.45))
    plot.steps(at, hours["output_mean_pu"], "Mean of the weather", svg.ORANGE)
    days = list(dict.fromkeys(map(str, hours["day"])))
    return Figure("PV output", plot.svg(), f"Days in turn: {', '.join(days)}." * (len(days) > 1))


def _losses(hours: pd.DataFrame) -> Figure:
    plot, at = period_plot("Loss (kW)", len(hours))
    plot.y.cover([0])
    plot.steps(at, hours["loss_no_pv_kw"], "With no PV", svg.GREY)
    plot.steps(at, hours["loss_high_kw"], "Highest output", svg.ORANGE)
    plot.steps(at, hours["loss_low_kw"], "Lowest output", svg.BLUE)
    return Figure("Losses", plot.svg(), "On the linear flow. Each hour is costed at its worse end.")


def _voltages(buses: pd.DataFrame, numbers: np.ndarray) -> Figure:
    plot, at = bus_plot(numbers)
    vm_pu = np.vstack([by_period(buses, "vm_low_pu"), by_period(buses, "vm_high_pu")])
    plot.band(at, vm_pu.min(axis=0), vm_pu.max(axis=0), "All hours and outputs", BAND)
    plot.steps(at, by_period(buses, "vm_no_pv_pu").min(axis=0), "Lowest with no PV", svg.GREY)
    for column in ("vm_min_pu", "vm_max_pu"):
        plot.steps(at, by_period(buses, column)[0], "Limits", svg.ALERT, dashed=True)
    return Figure("Voltages", plot.svg(), "By AC power flow.", wide=True)
