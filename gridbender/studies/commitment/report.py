"""The charts of a unit-commitment plan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from gridbender.core.ledger import LongTable
from gridbender.core.result import Result
from gridbender.report.charts import svg
from gridbender.report.charts.rows import shaded_grid
from gridbender.report.parts import (
    BAND,
    Figure,
    Section,
    grouped,
    period_plot,
    stack_figure,
    voltage_range,
)
from gridbender.studies.commitment.report_lines import line_figures
from gridbender.studies.commitment.study import CommitmentStudy
from gridbender.studies.commitment.verify import as_planned
from gridbender.studies.commitment.verify.schedule import Schedule

_MOST_UNITS = 60
_UNIT_COLOURS = (svg.PURPLE, "#4b5563", svg.BROWN, svg.ORANGE, svg.PINK, svg.GREY, "#b7a99a")
_SITE_COLOURS = (svg.SKY, svg.GOLD, "#a3c959", "#1b7f8c")
_USUAL_COLOURS = {"hydro": svg.BLUE, "wind": svg.SKY, "pv": svg.GOLD, "solar": svg.GOLD}


def sections(study: CommitmentStudy, result: Result) -> list[Section]:
    case, risk = as_planned(study.case, study.risk, result.tables)
    plan = Schedule.from_tables(case, result.tables)
    schedule = [_dispatch(plan), _commitment(plan), *_reserves(plan)]
    if stored := grouped(case.storage.name, plan.energy_mwh):
        caption = "At the end of each period."
        schedule.append(stack_figure("Storage", "Stored energy (MWh)", stored, caption))
    network = list(line_figures(plan, risk, result.tables))
    buses = case.network.buses
    if case.security.ac:
        network.append(voltage_range(plan.vm_pu, buses.vm_min_pu, buses.vm_max_pu))
    price = LongTable(result.tables, "buses", "bus", buses.label, case.periods)["price"]
    return [Section("Schedule", schedule), Section("Network", [*network, _prices(case, price)])]


def _dispatch(plan: Schedule) -> Figure:
    case, sites = plan.case, plan.case.renewables
    plot, hours = period_plot("Power (MW)", case.periods, wide=True)
    kinds = case.units.technology if len(set(case.units.technology)) > 1 else case.units.name
    for groups, palette in (
        (grouped(_named(kinds, "other units"), plan.p_mw), _UNIT_COLOURS),
        (grouped(_named(sites.technology, "renewables"), plan.renewable_mw, 4), _SITE_COLOURS),
    ):
        usual = {name: _USUAL_COLOURS.get(name.lower()) for name in groups}
        spare = (colour for colour in palette if colour not in usual.values())
        for name, power_mw in groups.items():
            plot.stack(hours, power_mw, name, usual[name] or next(spare))
    for name, power_mw, colour in (
        ("storage", plan.discharge_mw - plan.charge_mw, svg.GREEN),
        ("LOAD SHED", plan.shed_mw, svg.ALERT),
        ("curtailed", sites.forecast_mw - plan.renewable_mw, svg.GRID),
    ):
        plot.stack(hours, power_mw.sum(axis=1), name, colour)
    plot.steps(hours, case.load_mw.sum(axis=1), "load")
    caption = "Output above the load supplies losses and charges storage, which shows below zero."
    return Figure("Dispatch", plot.svg(), caption, wide=True)


def _named(names: Sequence[str], unnamed: str) -> list[str]:
    return [name or unnamed for name in names]


def _commitment(plan: Schedule) -> Figure:
    units, on = plan.case.units, plan.on > 0.5
    always, never = on.sum(axis=0) == len(on), on.sum(axis=0) == 0
    by_energy = np.argsort(-plan.p_mw.sum(axis=0), kind="stable")
    # Where not all fit, those that start or stop say the most.
    chosen = sorted(by_energy[~never[by_energy]], key=lambda unit: always[unit])[:_MOST_UNITS]
    chosen.sort(key=lambda unit: -on[:, unit].sum())
    size_mw = np.maximum(units.p_max_mw, -units.p_min_mw)
    shares = np.where(on, np.abs(plan.p_mw) / np.maximum(size_mw, 1e-9), np.nan)
    chart = shaded_grid([units.name[k] for k in chosen], shares.T[chosen], "of maximum output")
    caption = (
        f"Blank is off. Of {len(units):,} units, {always.sum():,} run throughout, and "
        f"{never.sum():,} never run and are not shown."
    )
    if len(chosen) < (~never).sum():
        caption += f" Only {len(chosen)} fit here, those that start or stop first: see units.csv."
    return Figure("Commitment", chart, caption, wide=True)


def _reserves(plan: Schedule) -> Iterator[Figure]:
    held_mw = {
        "Up, for errors": plan.reserve_up_mw.sum(axis=1),
        "Down, for errors": -plan.reserve_down_mw.sum(axis=1),
        "Contingency": plan.contingency_reserve_mw.sum(axis=1),
        "System": plan.system_reserve_mw.sum(axis=1),
    }
    if (products := plan.case.reserves) is not None:
        signed_mw = plan.product_mw.sum(axis=2) * np.where(products.is_up, 1, -1)
        for name, sign in (("Up, in products", 1), ("Down, in products", -1)):
            held_mw[name] = signed_mw[:, products.is_up == (sign > 0)].sum(axis=1)
    if any(np.abs(each).max() > 1e-7 for each in held_mw.values()):
        yield stack_figure("Reserves", "Reserve (MW)", held_mw, "Downward reserve is below zero.")


def _prices(case: CommitmentCase, price: Floats) -> Figure:
    plot, hours = period_plot("Price (per MWh)", case.periods)
    weights = np.array([case.loss_share(period) for period in range(case.periods)])
    weights *= case.by_island(case.load_mw)[:, case.island] + 1e-9
    weights /= weights.sum(axis=1, keepdims=True)
    plot.band(hours, price.min(axis=1), price.max(axis=1), "All buses", BAND)
    plot.steps(hours, (price * weights).sum(axis=1), "Mean, weighted by load", svg.BLUE)
    return Figure("Prices", plot.svg(), "The cost of one more MWh, with the commitment held.")
