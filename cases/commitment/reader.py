"""Reads a unit-commitment study, and reports the problems of all its files together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.con_file import names_a_con_file, read_con_file
from cases.commitment.contingencies import read_contingencies, with_contingencies
from cases.commitment.emissions import regulated
from cases.commitment.interfaces import read_interfaces
from cases.commitment.pglib import read_pglib
from cases.commitment.records import Providers
from cases.commitment.reserves import BY_PERIOD, read_reserves
from cases.commitment.security import certainty_notes, read_security, security_problems
from cases.commitment.settings import CommitmentSettings
from cases.commitment.steps import prices_per_period, rates_per_period, times_in_periods
from cases.commitment.storage import read_storage
from cases.commitment.uc_jl import read_uc_jl
from cases.commitment.unit_limits import over_periods, read_unit_limits
from cases.commitment.units import read_units
from cases.equipment.load import constant_load, read_load
from cases.equipment.network_units import units_of_network
from cases.equipment.renewables import read_renewables
from cases.errors import InputError, Problems, listing
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.reader import read_uncertainty
from cases.network import Network
from cases.networks.ties import fit_for_dc_flows
from cases.study.file import StudyFile
from cases.tables import Periods

_ONE_PERIOD = Periods("a study with no load table", 1, np.zeros(1, dtype=np.int64), first=1)


def read_commitment(study: StudyFile) -> CommitmentCase:
    if study.has("time") and (study.has("data.uc_jl") or study.has("data.pglib_uc")):
        raise InputError(f"{study.label}: an instance sets its own periods. Remove [time].")
    if study.has("data.uc_jl"):
        return read_uc_jl(study, study.parse(CommitmentSettings))
    if study.has("data.pglib_uc"):
        return read_pglib(study, study.parse(CommitmentSettings))
    problems, notes = Problems(), []
    settings = problems.attempt(study.parse, CommitmentSettings)
    if settings is not None:
        problems.add(*security_problems(settings.security, study.label))
    network = problems.attempt(study.network)
    if network is not None:
        network = fit_for_dc_flows(network)

    load = problems.attempt(read_load, study, network) if study.has("data.load") else None
    periods = load.periods if load else None
    renewables, periods = problems.attempt(read_renewables, study, network, periods) or (
        None,
        periods,
    )
    if not study.has("data.load"):
        if periods is None and renewables is not None and settings is not None:
            periods = replace(_ONE_PERIOD, step_minutes=settings.time.step_minutes or 60)
        if network is not None and periods is not None:
            load = constant_load(network, periods.count)
            span = "there is one period" if periods.count == 1 else "every period is"
            notes.append(f"There is no load table, so {span} at the network file's load.")

    units = emissions = None
    step_h, first_rules = (
        periods.step_h if periods else 1.0,
        bool(settings) and study.reading.first_rules,
    )
    if study.has("data.units"):
        units, emissions = problems.attempt(read_units, study, network, step_h) or (None, None)
    elif network is not None and load is not None and settings is not None:
        peak_mw, gap = load.mw.sum(axis=1).max(), None if first_rules else settings.solver.gap
        units, assumed = problems.attempt(units_of_network, network, peak_mw, gap=gap) or (None, [])
        units = units and rates_per_period(times_in_periods(units, step_h), step_h)
        notes += assumed
    if settings is not None and units is not None:
        emissions = problems.attempt(regulated, emissions, settings.emissions, study.label)
    security = listed = interfaces = None
    if settings is not None and network is not None and units is not None:
        if names_a_con_file(study):
            listed, assumed = problems.attempt(
                read_con_file, study, network, units, settings.security.skip_outages
            ) or ([], [])
            notes += assumed
        elif study.has("data.contingencies"):
            listed = problems.attempt(read_contingencies, study, network, units.name) or []
        names = [each.name for each in listed or ()]
        security, assumed = problems.attempt(
            read_security, settings.security, network, units.name, study.label, names
        ) or (None, [])
        notes += assumed
    if settings is not None and network is not None and study.has("data.interfaces"):
        interfaces = problems.attempt(
            read_interfaces, study, network, settings.security.overload_cost
        )
    if units is not None and periods is not None:
        if study.has("data.unit_limits"):
            units = problems.attempt(read_unit_limits, study, units, periods)
        else:
            units = over_periods(units, periods.count, first_rules)

    storage = problems.attempt(read_storage, study, network, periods)
    reserves = None
    if not study.has("data.reserves"):
        if study.has(BY_PERIOD):
            problems.add(f"{study.label}: {BY_PERIOD} needs data.reserves, to list the products.")
    elif network and periods and units and renewables is not None and storage is not None:
        providers = Providers.of(units, renewables, storage)
        reserves = problems.attempt(read_reserves, study, network, providers, periods)
    uncertainty = None
    if settings is not None and renewables is not None:
        erring = LoadErrors.possible(np.zeros((1, 0)), np.zeros(0, dtype=np.int64))
        if load is not None and network is not None:
            erring = LoadErrors.possible(load.mw, network.buses.area)
        sites = renewables.name, renewables.forecast_mw, renewables.capacity_mw
        uncertainty = problems.attempt(
            read_uncertainty, study, settings.uncertainty, *sites, erring
        )
    problems.finish()
    assert settings and network and load and units and uncertainty and security and periods
    assert renewables is not None and storage is not None

    if network.dc_lines and not settings.models_dc_lines:
        notes.append("The network's DC lines are left out. Set dc_lines = true to model them.")
    priced = [
        k for k in network.dc_lines if any(k.cost.polynomial) or any(c for _, c in k.cost.points)
    ]
    if priced and settings.models_dc_lines:
        notes.append("Unit commitment does not use the DC lines' costs, in mpc.dclinecost.")
    if study.has("data.units") and network.generators.capability is not None and security.ac:
        notes.append("The network's capability curves are not used, as the units table has none.")
    if settings.models_dc_lines and not network.dc_lines:
        notes.append("dc_lines = true has no effect: the network has no DC line in service.")
    notes += _network_notes(network, settings) + certainty_notes(security, uncertainty)
    # The first release lost nothing backward on a DC line, and had shunts and angles in AC only.
    links = tuple(replace(link, loses_backward=not first_rules) for link in network.dc_lines)
    case = CommitmentCase(
        name=study.name,
        network=network,
        load_mw=load.mw,
        load_mvar=load.mvar,
        system_reserve_mw=np.zeros(len(load.mw)),
        units=units,
        renewables=renewables,
        storage=storage,
        dc_lines=links if settings.models_dc_lines else (),
        uncertainty=uncertainty,
        security=security,
        solver=settings.solver,
        reserves=reserves,
        interfaces=interfaces,
        has_dc_shunts_and_angles=not (first_rules or security.ac),
        emissions=emissions,
        step_minutes=periods.step_minutes,
        timestamps=np.array(periods.timestamps, dtype=object) if periods.timestamps else None,
        warnings=(*network.warnings, *study.warnings, *notes, *uncertainty.warnings),
    )
    _require_errors_in_one_island(case, study.label)
    case = prices_per_period(case)
    return with_contingencies(case, listed, study.label, settings.security.splitting_outages)


def _require_errors_in_one_island(case: CommitmentCase, label: str) -> None:
    if case.uncertainty.has_errors and len(erring := case.erring_islands()) > 1:
        raise InputError(
            f"{label}: gridbender does not model forecast errors in several islands: "
            f"{listing(map(case.island_name, erring))}. Give uncertainty.errors with columns for "
            'one island only, or set uncertainty.model = "none".'
        )


def _network_notes(network: Network, settings: CommitmentSettings) -> list[str]:
    branches, notes = network.branches, []
    if len(branches) and np.isinf(branches.emergency_rating_mva).all():
        notes.append("No branch of the network has a rating, so flows are not limited.")
    elif (low := branches.emergency_rating_mva < branches.rating_mva).any():
        notes.append(
            f"mpc.branch row {listing(branches.row[low])}: the emergency rating (RATE_C, else "
            "RATE_B) is below the normal one, RATE_A."
        )
    if len(branches) and np.median(np.abs(branches.reactance_pu)) > 5:
        notes.append("Most reactances are over 5. Check that they are in per unit, not ohms.")
    if settings.security.ac and np.median(network.buses.vm_min_pu) > 2:
        notes.append("Most voltage limits are over 2. Check that they are in per unit.")
    return notes
