"""The charts of a hydro dispatch."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cases.network import Floats
from gridbender.core.result import Result
from gridbender.report.charts import svg
from gridbender.report.charts.plot import Plot
from gridbender.report.parts import (
    Figure,
    Listing,
    Section,
    by_period,
    loading_figure,
    period_plot,
    plain_entries,
    stack_figure,
    voltage_range,
)
from gridbender.studies.hydro.study import HydroStudy

_PLANT_COLOURS = (svg.BLUE, svg.GREEN, svg.PURPLE, svg.SKY, svg.BROWN, svg.PINK)


def sections(study: HydroStudy, result: Result) -> list[Section]:
    plants, tables = list(study.case.cascade.name), result.tables
    schedule = [_dispatch(plants, tables), *_water(plants, tables["hydro"])]
    schedule += _reserves(plants, tables)
    network: list[Figure | Listing] = [*_lines(tables["branches"]), _voltages(tables["buses"])]
    prices, hours = period_plot("Price (per MWh)", study.case.periods)
    prices.steps(hours, tables["periods"]["price"], "", svg.BLUE)
    network.append(Figure("Price", prices.svg()))
    if errors := list(plain_entries(result.details.get("linear_error", {}), depth=2)):
        network.append(Listing("The linear flow's error, against AC", [], "lr", errors))
    found = [Section("Schedule", schedule), Section("Network", network)]
    if "actual_day" in tables:
        totals = list(plain_entries(result.details["actual_day"]))
        day = _actual_day(tables["actual_day"])
        found.append(Section("The actual day", [day, Listing("Totals", [], "lr", totals)]))
    return found


def _total(table: pd.DataFrame, column: str, periods: int) -> Floats:
    return by_period(table, column).sum(axis=1) if len(table) else np.zeros(periods)


def _stack_plants(plot: Plot, hours: Floats, plants: list[str], amounts: Floats) -> None:
    """Each plant keeps its colour from chart to chart. Too many to tell apart are summed."""
    if len(plants) > len(_PLANT_COLOURS):
        plants, amounts = ["hydro"], amounts.sum(axis=1, keepdims=True)
    for name, series, colour in zip(plants, amounts.T, _PLANT_COLOURS, strict=False):
        plot.stack(hours, series, name, colour)


def _dispatch(plants: list[str], tables: dict[str, pd.DataFrame]) -> Figure:
    periods = len(tables["periods"])
    plot, hours = period_plot("Power (MW)", periods, wide=True)
    plot.stack(hours, _total(tables["units"], "p_mw", periods), "thermal", svg.GREY)
    _stack_plants(plot, hours, plants, by_period(tables["hydro"], "p_mw"))
    plot.stack(hours, _total(tables["renewables"], "p_mw", periods), "wind and solar", svg.GOLD)
    plot.steps(hours, tables["periods"]["load_mw"], "load")
    return Figure("Dispatch", plot.svg(), wide=True)


def _water(plants: list[str], hydro: pd.DataFrame) -> Iterator[Figure]:
    if not plants:
        return
    volume, least, most = (by_period(hydro, f"volume{end}_hm3") for end in ("", "_min", "_max"))
    turbine_m3s, spill_m3s = by_period(hydro, "turbine_m3s"), by_period(hydro, "spill_m3s")
    levels, hours = period_plot("Level (% of usable volume)", len(volume))
    flows, _ = period_plot("Flow (m³/s)", len(volume))
    levels.y.cover([0, 100])
    flows.y.cover([0])
    share = 100 * (volume - least) / np.where(most > least, most - least, np.nan)
    largest = np.sort(np.argsort((least - most)[0], kind="stable")[: len(_PLANT_COLOURS)])
    for plant, colour in zip(largest, _PLANT_COLOURS, strict=False):
        levels.steps(hours, share[:, plant], plants[plant], colour)
        flows.steps(hours, turbine_m3s[:, plant], plants[plant], colour)
    flows.steps(hours, spill_m3s.sum(axis=1), "All spill", svg.ALERT, dashed=True)
    note = f" The {len(largest)} largest are shown." * (len(plants) > len(largest))
    yield Figure("Reservoirs", levels.svg(), f"At the end of each period.{note}")
    yield Figure("Turbined water and spill", flows.svg(), note)


def _reserves(plants: list[str], tables: dict[str, pd.DataFrame]) -> Iterator[Figure]:
    periods = len(tables["periods"])
    held_mw = {
        f"{kind}, {side}": sign * _total(tables[table], f"reserve_{side}_mw", periods)
        for kind, table in (("Hydro", "hydro"), ("Thermal", "units"))
        for side, sign in (("up", 1), ("down", -1))
    }
    if any(each.any() for each in held_mw.values()):
        yield stack_figure("Reserves", "Reserve (MW)", held_mw, "Downward reserve is below zero.")
        plot, hours = period_plot("Participation (%)", periods)
        thermal = 100 * _total(tables["units"], "participation", periods)
        plot.stack(hours, thermal, "thermal", svg.GREY)
        _stack_plants(plot, hours, plants, 100 * by_period(tables["hydro"], "participation"))
        yield Figure("Who answers the errors", plot.svg())


def _lines(branches: pd.DataFrame) -> Iterator[Figure]:
    rated = branches.assign(reach=branches.filter(like="loading").max(axis=1)).dropna(
        subset="reach"
    )
    if len(rated):
        worst = rated.sort_values("reach", ascending=False, kind="stable").drop_duplicates("branch")
        labels = [f"{row.branch}, h {row.period}" for row in worst.itertuples()]
        planned = np.minimum(worst["p_mw"].abs() / worst["rating_mva"], worst["reach"])
        caption = (
            "Each line in its worst period, by the linear flow or by AC. The margin includes what "
            "reactive power and losses add."
        )
        yield loading_figure(
            "Most loaded lines", labels, planned, worst["reach"] - planned, caption
        )


def _voltages(buses: pd.DataFrame) -> Figure:
    columns = ("vm_pu", "vm_min_pu", "vm_max_pu", "vm_low_pu", "vm_high_pu")
    vm_pu, lowest_pu, highest_pu, low_pu, high_pu = (by_period(buses, name) for name in columns)
    return voltage_range(vm_pu, lowest_pu, highest_pu, reach_pu=(low_pu, high_pu))


def _actual_day(day: pd.DataFrame) -> Figure:
    plot, hours = period_plot("Change from the plan (MW)", len(day))
    plot.stack(hours, day["hydro_change_mw"].to_numpy(), "Hydro", svg.BLUE)
    plot.stack(hours, day["thermal_change_mw"].to_numpy(), "Thermal", svg.GREY)
    plot.steps(hours, day["error_mw"], "Wind and solar", svg.GOLD)
    return Figure("The plan meets the actual wind and solar", plot.svg())
