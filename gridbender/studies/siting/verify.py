"""Verifies a PV placement by AC power flow, at both ends of each hour's range of output."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.network import Floats, Ints
from cases.siting.case import ENDS, SitingCase
from cases.siting.feeder import amperes_per_mva
from cases.tolerances import VOLTAGE_PU, limit_tolerances_mw
from gridbender.core.ledger import Ledger, LongTable, MalformedResult, Where
from powerflow.radial import AcFeeder, Feeder

Tables = Mapping[str, pd.DataFrame]
_ROUNDING = 1e-6


def verify_siting(
    case: SitingCase, output_pu: Floats, tables: Tables, ledger: Ledger
) -> dict[str, float]:
    sites, inverters = listed_sites(case, tables)
    capacity_kw = inverters * case.settings.pv.inverter_kw
    _verify_sites(case, sites, inverters, _column(tables, "sites", "capacity_kw"), ledger)
    if len(_column(tables, "hours", "period")) != case.periods:
        raise MalformedResult(f"hours.csv must have a row for each of the {case.periods} periods.")
    ac = AcFeeder(Feeder(case.network, case.source_vm_pu))
    loss_kw = [
        _verify_end(case, ac, name, output_pu[:, end], sites, capacity_kw, tables, ledger)
        for end, name in enumerate(ENDS)
    ]
    loss_cost = case.cost_per_loss_kw * np.maximum(*loss_kw)
    listed = _column(tables, "hours", "loss_cost")
    ledger.equal("loss cost", listed, loss_cost, _ROUNDING * (1 + loss_cost), "", case.period_name)
    investment = case.settings.economics.annual_investment(len(sites), float(capacity_kw.sum()))
    return {"investment": investment, "losses": float(loss_cost.sum())}


def listed_sites(case: SitingCase, tables: Tables) -> tuple[Ints, Floats]:
    """The positions of the listed buses, and their inverters."""
    position = {number: at for at, number in enumerate(case.network.buses.number.tolist())}
    numbers = _column(tables, "sites", "bus").tolist()
    for row, number in enumerate(numbers):
        if number not in position or number in numbers[:row]:
            raise MalformedResult(f"sites.csv: bus {number:g} is unknown, or is listed twice.")
    sites = np.array([position[number] for number in numbers], dtype=np.int64)
    return sites, _column(tables, "sites", "inverters")


def _column(tables: Tables, name: str, column: str) -> Floats:
    if name not in tables or column not in tables[name]:
        raise MalformedResult(f"{name}.csv is missing, or has no column {column}.")
    frame = tables[name]
    if name == "hours" and "period" in frame:
        frame = frame.sort_values("period", key=lambda each: pd.to_numeric(each, errors="coerce"))
    values = pd.to_numeric(frame[column], errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise MalformedResult(f"{name}.csv: {column} is not a number in every row.")
    return values


def _verify_sites(
    case: SitingCase, sites: Ints, inverters: Floats, capacity_kw: Floats, ledger: Ledger
) -> None:
    """Chen (3)-(5)."""
    pv = case.settings.pv

    def site(index: int) -> str:
        return f"bus {case.network.buses.number[sites[index]]}"

    def plan(_: int) -> str:
        return "the plan"

    ledger.equal("whole inverters", inverters, np.round(inverters), 0, "inverters", site)
    ledger.within("site size", inverters, 1, case.most_inverters[sites], 0, "inverters", site)
    ledger.equal("site capacity", capacity_kw, inverters * pv.inverter_kw, _ROUNDING, "kW", site)
    ledger.equal("total capacity", inverters.sum(), case.inverters, 0, "inverters", plan)
    ledger.limit("number of sites", len(sites) - pv.max_sites, 0, "sites", plan)


def _verify_end(
    case: SitingCase,
    ac: AcFeeder,
    end: str,
    output_pu: Floats,
    sites: Ints,
    capacity_kw: Floats,
    tables: Tables,
    ledger: Ledger,
) -> Floats:
    """Enter one end's limits, and return each period's loss by Chen (9)."""
    network, periods = case.network, case.periods
    buses, lines = network.buses, network.branches

    def hour(period: int) -> str:
        return f"{case.period_name(period)} at {end} output"

    def bus_among(numbers: Ints) -> Where:
        return lambda period, index: f"bus {numbers[index]} in {hour(period)}"

    def line(period: int, branch: int) -> str:
        return f"line {network.branch_name(branch)} in {hour(period)}"

    listed_pu = _column(tables, "hours", f"output_{end}_pu")
    ledger.equal("output range", listed_pu, output_pu, _ROUNDING, "kW per kW", hour)
    given = LongTable(tables, "inverters", "bus", buses.number[sites], periods)
    site = bus_among(buses.number[sites])
    p_kw, q_kvar = np.outer(output_pu, capacity_kw), given[f"q_{end}_kvar"]
    rounding_kw = _ROUNDING * capacity_kw
    ledger.equal("PV output", given[f"p_{end}_kw"], p_kw, rounding_kw, "kW", site)
    ledger.limit(
        "power factor", np.abs(q_kvar) - case.mvar_per_mw * p_kw, rounding_kw, "kVAr", site
    )

    load_mw, load_mvar = case.load_mw.copy(), case.load_mvar.copy()
    load_mw[:, sites] -= p_kw / 1000
    load_mvar[:, sites] -= q_kvar / 1000
    state, bus = ac.states(load_mw, load_mvar), bus_among(buses.number)
    ledger.within("voltage", state.vm_pu, buses.vm_min_pu, buses.vm_max_pu, VOLTAGE_PU, "p.u.", bus)
    listed_pu = LongTable(tables, "buses", "bus", buses.number, periods)[f"vm_{end}_pu"]
    ledger.equal("listed voltage", listed_pu, state.vm_pu, VOLTAGE_PU, "p.u.", bus)
    amperes = amperes_per_mva(network)
    allowed_a = np.outer(limit_tolerances_mw(case.gross_load_mw), amperes)
    ledger.limit("current", amperes * (state.current_mva - lines.rating_mva), allowed_a, "A", line)
    listed_a = LongTable(tables, "branches", "branch", lines.row, periods)[f"current_{end}_a"]
    ledger.equal("listed current", listed_a, amperes * state.current_mva, allowed_a, "A", line)
    return ac.feeder.loss_kw(*ac.feeder.flows(load_mw, load_mvar))
