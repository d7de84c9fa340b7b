"""Every limit of a unit-commitment plan, from its tables. Equation numbers are Sha's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from cases.tolerances import limit_tolerances_mw
from gridbender.core.ledger import Ledger, LongTable, in_period, period_name
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.network import verify_network
from gridbender.studies.commitment.verify.products import verify_products
from gridbender.studies.commitment.verify.schedule import Schedule
from gridbender.studies.commitment.verify.stores import verify_stores

_SHARE_TOLERANCE = 1e-5


def verify_commitment(
    case: CommitmentCase, risk: CommitmentRisk, tables: Mapping[str, pd.DataFrame], ledger: Ledger
) -> dict[str, float]:
    case, risk = as_planned(case, risk, tables)
    plan = Schedule.from_tables(case, tables)
    tolerance_mw = limit_tolerances_mw(case.load_mw.sum(axis=1))[:, None]
    _states(plan, ledger)
    _outputs(plan, ledger, tolerance_mw)
    _reserves(plan, risk, ledger, tolerance_mw)
    verify_products(plan, tables, ledger, tolerance_mw)
    verify_stores(plan, ledger, tolerance_mw)
    _emissions(plan, ledger, tolerance_mw)
    _other_injections(plan, tables, ledger, tolerance_mw)
    verify_network(plan, risk, tables, ledger, tolerance_mw)
    return plan.costs()


def as_planned(
    case: CommitmentCase, risk: CommitmentRisk, tables: Mapping[str, pd.DataFrame]
) -> tuple[CommitmentCase, CommitmentRisk]:
    """With the floors under curtailment that the tables list, if the study takes credit for any."""
    if not case.uncertainty.credits_curtailment:
        return case, risk
    sites = LongTable(tables, "renewables", "name", case.renewables.name, case.periods)
    case = case.with_curtailment_floor(sites["curtailment_floor_mw"])
    return case, CommitmentRisk.of(case.uncertainty)


def _states(plan: Schedule, ledger: Ledger) -> None:
    """(6), (19)-(21)."""
    units, on, hours = plan.case.units, plan.on > 0.5, plan.hours_in_state()
    unit = in_period("unit", units.name)
    ledger.equal("on or off", plan.on, on, 0.0, "", unit)
    ledger.limit("must run", 1.0 * (units.must_run & ~on), 0.0, "", unit)
    ledger.limit("must be off", np.where(units.must_stop, 1.0 * on, -np.inf), 0.0, "", unit)
    forced = np.broadcast_to(units.outage, on.shape)
    early_stop_h = np.where(~on & (hours > 0) & ~forced, units.min_up_h - hours, 0)
    early_start_h = np.where(on & (hours <= 0), units.min_down_h + hours, 0)
    ledger.limit("minimum up time", early_stop_h * plan.case.step_h, 0.0, "h", unit)
    ledger.limit("minimum down time", early_start_h * plan.case.step_h, 0.0, "h", unit)


def _outputs(plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    """(10), (11), (22), (23)."""
    units, on, was_on = plan.case.units, plan.on > 0.5, plan.hours_in_state() > 0
    unit = in_period("unit", units.name)
    lowest_mw = plan.p_mw - plan.reserve_down_mw - plan.held_mw("unit", up=False)
    called_mw = plan.p_mw + plan.system_reserve_mw
    highest_mw = called_mw + plan.reserve_up_mw + plan.contingency_reserve_mw
    highest_mw += plan.held_mw("unit", up=True)
    ledger.limit("minimum output", units.p_min_mw * on - lowest_mw, tolerance_mw, "MW", unit)
    ledger.limit("maximum output", highest_mw - units.p_max_mw * on, tolerance_mw, "MW", unit)

    def earlier(first: Floats, rest: Floats) -> Floats:
        return np.vstack([first, rest[:-1]])

    initial_mw = np.where(units.initial_h > 0, units.initial_mw, 0.0)
    before_mw = earlier(initial_mw, plan.p_mw)
    rise_limit_mw = np.where(was_on, before_mw + units.ramp_up_mw, units.startup_limit_mw)
    last_limit_mw = earlier(units.most_initial_stop_mw(), units.shutdown_limit_mw)
    fall_limit_mw = np.where(on, plan.p_mw + units.ramp_down_mw, last_limit_mw)
    last_capacity_mw = earlier(np.full(len(units), np.inf), units.shutdown_capacity_mw)
    over_capacity_mw = np.where(on, -np.inf, earlier(initial_mw, called_mw) - last_capacity_mw)
    # An output of 0 while off is no step for a unit that consumes.
    consumes = (units.p_min_mw < 0).any(axis=0)
    rise_mw = np.where(consumes & ~on, -np.inf, called_mw - rise_limit_mw)
    ledger.limit("ramp up", rise_mw, tolerance_mw, "MW", unit)
    derated = units.derating_overrides_ramp & on & (plan.p_mw >= units.p_max_mw - tolerance_mw)
    excused = derated | units.outage | (consumes & ~was_on)
    fall_mw = np.where(excused, -np.inf, np.maximum(before_mw - fall_limit_mw, over_capacity_mw))
    ledger.limit("ramp down", fall_mw, tolerance_mw, "MW", unit)


def _reserves(plan: Schedule, risk: CommitmentRisk, ledger: Ledger, tolerance_mw: Floats) -> None:
    """(12), (16)-(18)."""
    case, shares = plan.case, plan.participation
    unit = in_period("unit", case.units.name)

    most = plan.on * (case.may_participate() | (not risk.uncertain))
    ledger.within("participation", shares, 0.0, most, _SHARE_TOLERANCE, "", unit)
    total = np.where(case.needs_participation | (plan.on > 0.5).any(axis=1), 1.0, 0.0)
    ledger.equal("participation", shares.sum(axis=1), total, _SHARE_TOLERANCE, "", period_name)
    for name, need_mw, held_mw in (
        ("upward reserve", shares * risk.reserve_up_mw[:, None], plan.reserve_up_mw),
        ("downward reserve", shares * risk.reserve_down_mw[:, None], plan.reserve_down_mw),
        ("contingency reserve", 0.0, plan.contingency_reserve_mw),
        ("system reserve", 0.0, plan.system_reserve_mw),
    ):
        ledger.limit(name, need_mw - held_mw, tolerance_mw, "MW", unit)
    missing_mw = case.system_reserve_mw - plan.system_reserve_mw.sum(axis=1)
    missing_mw[np.isfinite(case.reserve_shortfall_prices())] = -np.inf
    ledger.limit("system reserve", missing_mw, tolerance_mw[:, 0], "MW", period_name)
    barred_mw = np.where(case.units.holds_system_reserve, -np.inf, plan.system_reserve_mw)
    ledger.limit("reserve eligibility", barred_mw, tolerance_mw / 100, "MW", unit)
    if case.security.unit_outages:
        held_mw = plan.contingency_reserve_mw
        others_mw = held_mw.sum(axis=1, keepdims=True) - held_mw
        lost = in_period("the loss of unit", case.units.name)
        short_mw = np.where(case.covered_units(), plan.p_mw - others_mw, -np.inf)
        ledger.limit("contingency reserve", short_mw, tolerance_mw, "MW", lost)


def _emissions(plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    if (rates := plan.case.emissions) is not None:
        excess_t, tolerance_t = plan.emissions_t().sum() - rates.cap_t, tolerance_mw.min()
        ledger.limit("emission cap", excess_t, tolerance_t, "t", lambda _: "the total")


def _other_injections(
    plan: Schedule, tables: Mapping[str, pd.DataFrame], ledger: Ledger, tolerance_mw: Floats
) -> None:
    case, sites, links = plan.case, plan.case.renewables, plan.case.dc_lines
    site = in_period("site", sites.name)
    name, output_mw = "renewable output", plan.renewable_mw
    ledger.within(
        name, output_mw, sites.minimum_mw, case.most_renewable_mw(), tolerance_mw, "MW", site
    )
    curtailed_mw = LongTable(tables, "renewables", "name", sites.name, case.periods)["curtailed_mw"]
    ledger.equal(name, output_mw + curtailed_mw, sites.forecast_mw, tolerance_mw, "MW", site)
    if links:
        rows = [link.row for link in links]
        line = in_period("DC line", rows)
        low_mw, high_mw = np.transpose([link.range_mw for link in links])
        listed_mw = LongTable(tables, "dc_lines", "line", rows, case.periods)["p_to_mw"]
        ledger.within("DC line", plan.link_mw, low_mw, high_mw, tolerance_mw, "MW", line)
        ledger.equal("DC line", listed_mw, plan.delivered_mw(), tolerance_mw, "MW", line)
    allowed_mw = np.maximum(case.load_mw, 0) * np.isfinite(case.shedding_prices())
    bus = in_period("bus", case.network.buses.label)
    ledger.within("load shedding", plan.shed_mw, 0.0, allowed_mw, tolerance_mw / 100, "MW", bus)
