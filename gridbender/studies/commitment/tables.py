"""The tables of a unit-commitment plan."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.interfaces import Layout
from engine.state import Plan
from gridbender.core.frames import long_table
from gridbender.studies.commitment.listed_tables import (
    interface_table,
    listed_warnings,
    outage_details,
)
from gridbender.studies.commitment.product_tables import product_tables, product_warnings
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.admittance import Admittance
from powerflow.dc import DcModel
from powerflow.outages import worst_outages

_UNLIMITED_MVAR = 1e5


def tabulate_commitment(
    case: CommitmentCase, risk: CommitmentRisk, plan: Plan, layout: Layout
) -> tuple[dict[str, pd.DataFrame], dict[str, float], dict[str, Any], tuple[str, ...]]:
    """The tables, the costs, the summary's details and the warnings."""
    schedule = _schedule(case, risk, plan, layout)
    dc = DcModel(case.network)
    if case.security.ac:
        schedule.vm_pu = np.array([period["vm_pu"] for period in plan.findings["ac"]])
        schedule.va_deg = np.array([period["va_deg"] for period in plan.findings["ac"]])
        _share_reactive_power(case, schedule)
    else:
        schedule.va_deg = dc.angles_deg(schedule.lossless_injection_mw().T).T
    # Where load may be shed, so may one more MW of it.
    ceiling = np.where(case.load_mw >= 0, case.shedding_prices(), np.inf)
    price = np.minimum(plan.findings["master"][0]["extra_load"], ceiling) / case.step_h
    relaxation = plan.findings.get("relaxation", [{}])[0]
    hull = {
        name: np.minimum(relaxation[name], ceiling) / case.step_h
        for name in ["convex_hull_price"]
        if name in relaxation
    }
    tables = {
        **_equipment_tables(case, schedule),
        "buses": long_table(
            case.periods,
            "bus",
            case.network.buses.label,
            vm_pu=schedule.vm_pu,
            va_deg=schedule.va_deg,
            price=price,
            load_mw=case.load_mw,
            shed_mw=schedule.shed_mw,
            **hull,
        ),
        "branches": _branch_table(case, schedule, dc),
        **interface_table(schedule, dc),
        **product_tables(schedule, plan.findings["master"][0].get("extra_reserve")),
    }
    details = {
        **outage_details(case, dc),
        "outages_skipped": case.skipped_outages(),
        "loss_mwh": float(schedule.loss_mw().sum()) * case.step_h,
        "shed_mwh": float(schedule.shed_mw.sum()) * case.step_h,
        "overload_mwh": float(schedule.overload_mw.sum()) * case.step_h,
    }
    if case.reserve_shortfall_cost is not None or case.reserves is not None:
        short_mw = schedule.reserve_shortfall_mw().sum() + schedule.product_shortfall_mw().sum()
        details["reserve_shortfall_mwh"] = float(short_mw) * case.step_h
    if case.emissions is not None:
        details["emissions_t"] = float(schedule.emissions_t().sum())
    if (per_tonne := plan.findings["master"][0].get("extra_emissions")) is not None:
        details["emission_cap_price"] = max(float(per_tonne[0]), 0.0)
    if case.units.cost_curves:
        details["curved_cost_error"] = _curved_cost_error(schedule)
    if case.timestamps is not None:
        for table in tables.values():
            table.insert(1, "timestamp", case.timestamps[table["period"].to_numpy() - 1])
    return tables, schedule.costs(), details, _warnings(case, schedule, details)


def _curved_cost_error(schedule: Schedule) -> float:
    """What the segments cost beyond the curves that they stand for."""
    units, error = schedule.case.units, 0.0
    cost = (units.segment_use_mw(schedule.p_mw) * units.segment_cost).sum(
        axis=2
    ) + units.no_load_cost
    for unit, curve in enumerate(units.cost_curves):
        if not curve.points and any(curve.polynomial[2:]):
            exact = np.polynomial.polynomial.polyval(schedule.p_mw[:, unit], curve.polynomial)
            error += schedule.on[:, unit] @ (cost[:, unit] - exact * schedule.case.step_h)
    return float(error)


def _schedule(case: CommitmentCase, risk: CommitmentRisk, plan: Plan, layout: Layout) -> Schedule:
    def values(variable: str, items: int) -> Floats:
        if variable not in layout:
            return np.zeros((case.periods, items))
        return plan.values[layout[variable]].reshape(case.periods, items)

    units, sites, stores = len(case.units), len(case.renewables), len(case.storage)
    buses, links = len(case.network.buses), len(case.dc_lines)
    on = np.round(values("on", units))
    shares = np.maximum(values("participation", units), 0.0) * on
    if not risk.uncertain:
        # Any factors would do, so follow the units' sizes.
        weights = on * np.where(
            case.may_participate(), np.maximum(case.units.p_max_mw, 1e-9), 1e-30
        )
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    return Schedule(
        case=case,
        on=on,
        p_mw=values("p", units) * on,
        q_mvar=np.zeros(on.shape),
        participation=shares,
        reserve_up_mw=shares * risk.reserve_up_mw[:, None],
        reserve_down_mw=shares * risk.reserve_down_mw[:, None],
        contingency_reserve_mw=values("contingency_reserve", units) * on,
        system_reserve_mw=values("system_reserve", units) * on,
        renewable_mw=values("renewable", sites),
        renewable_mvar=np.zeros((case.periods, sites)),
        charge_mw=values("charge", stores),
        discharge_mw=values("discharge", stores),
        energy_mwh=values("energy", stores),
        spill_mw=values("spill", stores),
        link_mw=values("dc_flow", links),
        link_mvar=np.zeros((case.periods, 2 * links)),
        shed_mw=values("shed", buses),
        overload_mw=values("overload", len(case.network.branches)),
        vm_pu=np.ones((case.periods, buses)),
        va_deg=np.zeros((case.periods, buses)),
        product_mw=_product_mw(case, plan, layout),
        interface_overload_mw=values("interface_overload", len(case.interfaces or ())),
    )


def _product_mw(case: CommitmentCase, plan: Plan, layout: Layout) -> Floats:
    reserves = case.reserves
    held_mw = np.zeros((case.periods, len(reserves or ()), len(case.providers().name)))
    if reserves is not None:
        held_mw[:, reserves.eligible] = plan.values[layout["product"]].round(10)
    return np.maximum(held_mw, 0.0)


def _share_reactive_power(case: CommitmentCase, schedule: Schedule) -> None:
    """Split each bus's reactive power among its sources, in proportion to their room."""
    injected = Admittance(case.network).injections_mva(schedule.vm_pu.T, schedule.va_deg.T).T
    needed_mvar = injected.imag - schedule.injection_mvar()
    bus: Ints = schedule.reactive_buses()
    low_mvar, high_mvar = np.clip(
        schedule.reactive_ranges_mvar(), -_UNLIMITED_MVAR, _UNLIMITED_MVAR
    )
    q_mvar = np.clip(0.0, low_mvar, high_mvar)
    missing_mvar = (needed_mvar - schedule.at_buses(bus, q_mvar))[:, bus]
    room_mvar = np.where(missing_mvar > 0, high_mvar, low_mvar) - q_mvar
    total_mvar = schedule.at_buses(bus, room_mvar)[:, bus]
    used = np.divide(missing_mvar, total_mvar, out=np.zeros(q_mvar.shape), where=total_mvar != 0)
    q_mvar += room_mvar * np.minimum(used, 1.0)
    ends = np.cumsum([len(case.units), len(case.renewables)])
    schedule.q_mvar, schedule.renewable_mvar, schedule.link_mvar = np.split(q_mvar, ends, axis=1)


def _equipment_tables(case: CommitmentCase, schedule: Schedule) -> dict[str, pd.DataFrame]:
    periods, units, sites = case.periods, case.units, case.renewables
    tables = {
        "units": long_table(
            periods,
            "name",
            np.array(units.name, dtype=object),
            on=schedule.on.astype(int),
            p_mw=schedule.p_mw,
            q_mvar=schedule.q_mvar,
            participation=schedule.participation,
            reserve_up_mw=schedule.reserve_up_mw,
            reserve_down_mw=schedule.reserve_down_mw,
            contingency_reserve_mw=schedule.contingency_reserve_mw,
            system_reserve_mw=schedule.system_reserve_mw,
        ),
        "renewables": long_table(
            periods,
            "name",
            np.array(sites.name, dtype=object),
            p_mw=schedule.renewable_mw,
            q_mvar=schedule.renewable_mvar,
            curtailed_mw=sites.forecast_mw - schedule.renewable_mw,
        ),
        "storage": long_table(
            periods,
            "name",
            np.array(case.storage.name, dtype=object),
            charge_mw=schedule.charge_mw,
            discharge_mw=schedule.discharge_mw,
            energy_mwh=schedule.energy_mwh,
        ),
    }
    if case.emissions is not None:
        tables["units"]["emissions_t"] = schedule.emissions_t().round(10).ravel() + 0.0
    if case.uncertainty.settings.curtailment_credit:
        tables["renewables"]["curtailment_floor_mw"] = case.curtailment_floor_mw().ravel()
    if case.storage.inflow_mw is not None:
        tables["storage"]["spill_mw"] = schedule.spill_mw.round(10).ravel() + 0.0
    if case.dc_lines:
        from_mvar, to_mvar = np.split(schedule.link_mvar, 2, axis=1)
        tables["dc_lines"] = long_table(
            periods,
            "line",
            [link.row for link in case.dc_lines],
            p_from_mw=schedule.link_mw,
            p_to_mw=schedule.delivered_mw(),
            q_from_mvar=from_mvar,
            q_to_mvar=to_mvar,
        )
    return tables


def _branch_table(case: CommitmentCase, schedule: Schedule, dc: DcModel) -> pd.DataFrame:
    network, lines = case.network, case.network.branches
    flow_mw = dc.flows_mw(schedule.lossless_injection_mw().T).T
    at_from, at_to = flow_mw + 0j, -flow_mw + 0j
    if case.security.ac:
        flows = Admittance(network).flows_mva(schedule.vm_pu.T, schedule.va_deg.T)
        at_from, at_to = flows[0].T, flows[1].T
    outage, outage_flow_mw = worst_outages(dc, flow_mw, case.unchecked_branches())
    return long_table(
        case.periods,
        "branch",
        lines.label,
        from_bus=network.buses.label[lines.from_bus],
        to_bus=network.buses.label[lines.to_bus],
        flow_mw=flow_mw,
        p_from_mw=at_from.real,
        q_from_mvar=at_from.imag,
        p_to_mw=at_to.real,
        q_to_mvar=at_to.imag,
        loading=_loading(np.maximum(np.abs(at_from), np.abs(at_to)), lines.rating_mva),
        worst_outage=np.where(outage >= 0, lines.label[outage], "" if lines.name else 0),
        outage_flow_mw=outage_flow_mw,
        outage_loading=_loading(np.abs(outage_flow_mw), lines.emergency_rating_mva),
        overload_mw=schedule.overload_mw,
    )


def _warnings(case: CommitmentCase, schedule: Schedule, details: dict[str, Any]) -> tuple[str, ...]:
    warnings = []
    if details["shed_mwh"] > 1e-4:
        period, bus = np.unravel_index(schedule.shed_mw.argmax(), schedule.shed_mw.shape)
        warnings.append(
            f"LOAD IS SHED: {details['shed_mwh']:,.1f} MWh in all, and at most "
            f"{schedule.shed_mw.max():,.1f} MW, at bus {case.network.buses.label[bus]} in period "
            f"{period + 1}. See shed_mw in buses.csv."
        )
    if details["overload_mwh"] > 1e-4:
        period, line = np.unravel_index(schedule.overload_mw.argmax(), schedule.overload_mw.shape)
        warnings.append(
            f"LINES ARE OVERLOADED: by at most {schedule.overload_mw.max():,.1f} MW, on "
            f"{case.network.branch_name(int(line))} in period {period + 1}. See overload_mw in "
            "branches.csv."
        )
    error = abs(details.get("curved_cost_error", 0.0))
    if error and error > max(case.solver.gap, 1e-5) * abs(sum(schedule.costs().values())):
        warnings.append(
            f"At this dispatch the segments miss the curved costs by {error:,.6g}, which is more "
            "than the gap. A units table can give finer segments where they are needed."
        )
    warnings += product_warnings(schedule)
    short_mw = schedule.reserve_shortfall_mw()
    if case.reserve_shortfall_cost is not None and short_mw.sum() > 1e-4:
        warnings.append(
            f"THE RESERVE IS SHORT: by at most {short_mw.max():,.1f} MW, in period "
            f"{short_mw.argmax() + 1}. See system_reserve_mw in units.csv."
        )
    for key, opening in (
        ("outages_skipped", "The plan is not checked against the outages in security.skip_outages"),
        ("outages_left_out", "Outages that would split the network are left out"),
    ):
        if names := details[key]:
            more = f" and {len(names) - 5:,} more, listed in summary.json" if len(names) > 5 else ""
            warnings.append(f"{opening}: {', '.join(names[:5])}{more}.")
    return (*warnings, *listed_warnings(schedule, details))


def _loading(flow_mva: Floats, rating_mva: Floats) -> Floats:
    """Blank for a limit of zero."""
    return flow_mva / np.where(rating_mva > 0, rating_mva, np.nan)
