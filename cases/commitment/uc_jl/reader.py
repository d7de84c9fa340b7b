"""Reads a whole instance, with the study's settings laid over it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase, Security
from cases.commitment.security import instance_problems, read_security
from cases.commitment.settings import CommitmentSettings, SecuritySettings
from cases.commitment.storage import no_storage
from cases.commitment.uc_jl import generators, network
from cases.commitment.uc_jl.parameters import check_version, read_periods
from cases.commitment.uc_jl.records import Findings, Record, positions_of, priced
from cases.commitment.uc_jl.reserves import read_reserve
from cases.equipment.load import MOST_BUS_PERIODS
from cases.errors import InputError
from cases.forecast_errors.uncertainty import read_uncertainty
from cases.json_file import read_json
from cases.network import Floats
from cases.study.file import StudyFile

_SHEDDING_COST = 1000.0
_AC_CHECKS = ("ac", "ac_errors", "ac_outages")
_LACKING = {
    "Storage units": "this format's storage",
    "Price-sensitive loads": "price-sensitive loads",
    "Virtual transactions": "virtual transactions",
    "Interfaces": "interface limits",
}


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
    listed = network.read_contingencies(top.record("Contingencies").members(), positions_of(lines))
    reserve = read_reserve(top.record("Reserves"), parameters, periods)
    units = generators.read_units(thermal, bus_positions, reserve, periods)
    sites = generators.read_profiled(profiled, bus_positions, periods)
    shedding_cost = priced(
        parameters.series("Power balance penalty ($/MW)", periods, _SHEDDING_COST)
    )
    _account_for_the_rest(top, parameters)
    findings.raise_problems()

    grid = network.build_network(study.name, path.name, tuple(bus_positions), load_mw, branches)
    checks = _checks(settings.security, bool(listed))
    security, notes = read_security(checks, grid, units.name, study.label)
    security = _with_prices(security, shedding_cost[:, None], overload_cost)
    if checks.line_outages and not listed:
        notes.append(f"security.line_outages has no effect, as {path.name} lists no contingency.")
    uncertainty = read_uncertainty(
        study, settings.uncertainty, sites.name, sites.forecast_mw, sites.capacity_mw
    )
    return CommitmentCase(
        name=study.name,
        network=grid,
        load_mw=load_mw,
        load_mvar=np.zeros_like(load_mw),
        system_reserve_mw=reserve.need_mw,
        units=units,
        renewables=sites,
        storage=no_storage(),
        dc_lines=(),
        uncertainty=uncertainty,
        security=replace(security, listed_branches=listed),
        solver=settings.solver,
        warnings=(*of_text, *findings.warnings, *study.warnings, *notes, *uncertainty.warnings),
        needs_participation=False,
        reserve_shortfall_cost=_if_allowed(reserve.shortfall_cost),
    )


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
    for section, feature in _LACKING.items():
        for item in top.record(section).members():
            item.lacks(feature, f"Remove '{section}' to solve without that.")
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


def _checks(asked: SecuritySettings, has_contingencies: bool) -> SecuritySettings:
    """The instance's own checks, where the study does not say otherwise."""
    own = {"ac": False, "unit_outages": False, "line_outages": has_contingencies}
    return asked.model_copy(update=own | asked.model_dump(include=set(own), exclude_unset=True))


def _with_prices(security: Security, shedding_cost: Floats, overload_cost: Floats) -> Security:
    """A price that the study sets takes the place of the instance's."""
    if security.load_shedding_cost is None:
        security = replace(security, load_shedding_cost=_if_allowed(shedding_cost))
    if security.overload_cost is None or not overload_cost.size:
        security = replace(security, overload_cost=_if_allowed(overload_cost))
    return security


def _if_allowed(price: Floats) -> Floats | None:
    return price if np.isfinite(price).any() else None
