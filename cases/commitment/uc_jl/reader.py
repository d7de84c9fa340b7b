"""Reads a whole instance, with the study's settings laid over it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase, Security
from cases.commitment.contingencies import with_contingencies
from cases.commitment.records import Contingency
from cases.commitment.security import instance_problems, read_security
from cases.commitment.settings import CommitmentSettings, SecuritySettings
from cases.commitment.uc_jl import generators, network
from cases.commitment.uc_jl.parameters import check_version, read_periods
from cases.commitment.uc_jl.records import Findings, Record, positions_of, priced
from cases.commitment.uc_jl.reserves import read_reserve
from cases.commitment.uc_jl.storage import read_stores
from cases.equipment.load import MOST_BUS_PERIODS
from cases.errors import InputError
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.reader import read_uncertainty
from cases.json_file import read_json
from cases.network import Floats
from cases.study.file import StudyFile

_SHEDDING_COST = 1000.0
_AC_CHECKS = ("ac", "ac_errors", "ac_outages")


def read_uc_jl(study: StudyFile, settings: CommitmentSettings) -> CommitmentCase:
    reason = "UnitCommitment.jl instances are solved with DC flows"
    if problems := instance_problems(settings, study.label, "uc_jl", _AC_CHECKS, reason):
        raise InputError(*problems)
    path = study.path("data.uc_jl")
    document, of_text = read_json(path)
    findings = Findings(path.name)
    top = Record(findings, "", "", document)
    parameters = top.record("Parameters", required=True)
    periods = read_periods(parameters)

    buses = top.record("Buses", required=True).members()
    lines = top.record(top.spelling("Transmission lines", "Branches")).members()
    thermal, profiled = generators.by_type(top.record("Generators", required=True).members())
    _require_size(top, periods, len(buses), len(thermal), len(lines) + len(profiled))
    bus_positions = positions_of(buses)
    load_mw = network.read_loads(buses, periods)
    branches, overload_cost = network.read_branches(lines, bus_positions, periods)
    contingencies = network.read_contingencies(
        top.record("Contingencies").members(), positions_of(lines), positions_of(thermal)
    )
    interfaces = network.read_interfaces(
        top.record("Interfaces").members(), positions_of(lines), periods
    )
    loads = top.record("Price-sensitive loads").members()
    stores = read_stores(top.record("Storage units").members(), bus_positions, periods)
    reserve = read_reserve(top.record("Reserves"), parameters, periods)
    units = generators.read_units(thermal, loads, bus_positions, reserve, load_mw)
    sites = generators.read_profiled(profiled, bus_positions, periods)
    shedding_cost = priced(
        parameters.series("Power balance penalty ($/MW)", periods, _SHEDDING_COST)
    )
    _account_for_the_rest(top, parameters)
    findings.raise_problems()

    grid = network.build_network(study.name, path.name, tuple(bus_positions), load_mw, branches)
    checks = _checks(settings.security, contingencies)
    others = [each for each in contingencies if each.units or len(each.branches) > 1]
    security, notes = read_security(checks, grid, units.name, study.label, [c.name for c in others])
    if interfaces is not None and checks.overload_cost is not None:
        price = np.full(len(interfaces), checks.overload_cost * findings.step_h)
        interfaces = replace(interfaces, overload_cost=price)
    security = _with_prices(security, shedding_cost[:, None], overload_cost, findings.step_h)
    if checks.line_outages and not any(each.branches for each in contingencies):
        notes.append(f"security.line_outages has no effect, as {path.name} lists no contingency.")
    uncertainty = read_uncertainty(
        study,
        settings.uncertainty,
        sites.name,
        sites.forecast_mw,
        sites.capacity_mw,
        LoadErrors.possible(load_mw, grid.buses.area),
    )
    case = CommitmentCase(
        name=study.name,
        network=grid,
        load_mw=load_mw,
        load_mvar=np.zeros_like(load_mw),
        system_reserve_mw=reserve.need_mw,
        units=units,
        renewables=sites,
        storage=stores,
        dc_lines=(),
        uncertainty=uncertainty,
        security=security,
        solver=settings.solver,
        warnings=(*of_text, *findings.warnings, *study.warnings, *notes, *uncertainty.warnings),
        needs_participation=False,
        reserve_shortfall_cost=_if_allowed(reserve.shortfall_cost),
        reserves=reserve.as_products(thermal, len(units) + len(sites) + len(stores)),
        interfaces=interfaces,
        step_minutes=round(60 * findings.step_h, 9),
    )
    return _with_list(case, contingencies, study.label, checks.splitting_outages)


def _with_list(
    case: CommitmentCase, contingencies: list[Contingency], label: str, splitting: bool
) -> CommitmentCase:
    """Single lines that split the network are left out, unless `splitting`.

    Where no unit is listed, `unit_outages` still stands for the loss of each.
    """
    asked = case.security
    plain = [c for c in contingencies if len(c.branches) == 1 and not (c.units or splitting)]
    lines = {each.branches[0] for each in plain}
    others = [each for each in contingencies if each.units or splitting or len(each.branches) > 1]
    case = with_contingencies(case, others, label)
    lines = lines.union(case.security.listed_branches or ())
    security = replace(
        case.security, listed_branches=tuple(sorted(lines)), line_outages=asked.line_outages
    )
    if not any(each.units for each in contingencies):
        security = replace(security, listed_units=None, unit_outages=asked.unit_outages)
    return replace(case, security=security)


def _require_size(top: Record, periods: int, buses: int, thermal: int, others: int) -> None:
    too_large = periods * (buses + thermal + others) > MOST_BUS_PERIODS
    if too_large:
        top.problem(f"periods × items is over {MOST_BUS_PERIODS:,}. Study fewer periods at a time.")
    for count, section, item in ((buses, "Buses", "bus"), (thermal, "Generators", "thermal unit")):
        if not count and top.has(section):
            top.problem(f"'{section}' has no {item}. Add at least one.")
    if too_large or not (buses and thermal):
        top.findings.raise_problems()


def _account_for_the_rest(top: Record, parameters: Record) -> None:
    for item in top.record("Virtual transactions").members():
        item.lacks("virtual transactions", "Remove 'Virtual transactions' to solve without them.")
    network.check_shunts(top.record("Shunt devices").members())
    check_version(parameters)
    parameters.leave_unused(("Scenario name", "Scenario weight"), "the file is solved by itself")
    parameters.leave_unused(("Investment cost weight",), "nothing is built")
    if parameters.number("Operation cost weight", 1.0) != 1:
        parameters.lacks("weighted costs ('Operation cost weight')", "Remove that key.")
    # The base scales all susceptances alike, and so changes no flow. `SOURCE` is a citation.
    parameters.number("Base MVA", network.BASE_MVA, minimum=0)
    top.get("SOURCE")
    parameters.finish()
    top.finish()


def _checks(asked: SecuritySettings, listed: list[Contingency]) -> SecuritySettings:
    """The instance's own checks, where the study does not say otherwise."""
    own = {"ac": False, "unit_outages": any(each.units for each in listed)}
    own["line_outages"] = any(each.branches for each in listed)
    return asked.model_copy(update=own | asked.model_dump(include=set(own), exclude_unset=True))


def _with_prices(
    security: Security, shedding_cost: Floats, overload_cost: Floats, step_h: float
) -> Security:
    """A price that the study sets, per MWh, takes the place of the instance's."""
    shedding, overload = security.load_shedding_cost, security.overload_cost
    overload = overload if overload_cost.size else None
    return replace(
        security,
        load_shedding_cost=_if_allowed(shedding_cost) if shedding is None else shedding * step_h,
        overload_cost=_if_allowed(overload_cost) if overload is None else overload * step_h,
    )


def _if_allowed(price: Floats) -> Floats | None:
    return price if np.isfinite(price).any() else None
