"""Reads a hydro-dispatch study, and reports the problems of all its files together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.equipment.load import read_load
from cases.equipment.renewables import read_renewables, read_site_profiles
from cases.errors import InputError, Problems, listing
from cases.forecast_errors.reader import read_uncertainty
from cases.hydro.cascade import read_cascade, with_inflow
from cases.hydro.case import HydroCase
from cases.hydro.settings import CostSettings, HydroSettings, NetworkSettings
from cases.hydro.thermal import read_thermal, thermal_of_network
from cases.network import Network
from cases.study.file import StudyFile


def read_hydro(study: StudyFile) -> HydroCase:
    problems = Problems()
    settings = problems.attempt(study.parse, HydroSettings)
    costs = settings.costs if settings else CostSettings()
    network = problems.attempt(study.network)
    if network is not None and settings is not None:
        network = problems.attempt(_prepared, study.label, network, settings.network) or network
    load = problems.attempt(read_load, study, network)
    periods = load.periods if load else None
    found = problems.attempt(read_renewables, study, network, periods)
    renewables, periods = found or (None, periods)

    thermal = None
    if study.has("data.units"):
        thermal = problems.attempt(read_thermal, study, network, costs)
    elif network is not None and load is not None:
        thermal = problems.attempt(thermal_of_network, network, load.mw.sum(axis=1).max(), costs)
    cascade = problems.attempt(read_cascade, study, network, costs)
    if thermal and cascade and (shared := sorted(set(thermal.name) & set(cascade.name))):
        problems.add(
            f"{study.label}: data.hydro: {listing(shared)} is also the name of a thermal unit. "
            "Rename the plant."
        )
    if cascade is not None and periods is not None:
        cascade = problems.attempt(with_inflow, study, cascade, periods)

    uncertainty = actual = None
    if settings is not None and renewables is not None:
        sites = renewables.name, renewables.forecast_mw, renewables.capacity_mw
        uncertainty = problems.attempt(read_uncertainty, study, settings.uncertainty, *sites)
    if study.has("data.actual") and renewables is not None:
        if len(renewables):
            names, capacity_mw = renewables.name, renewables.capacity_mw
            actual = problems.attempt(
                read_site_profiles, study, "data.actual", names, capacity_mw, periods
            )
        else:
            problems.add(f"{study.label}: data.actual needs data.renewables, to list the sites.")
    problems.finish()
    assert settings and network and load and thermal and cascade and uncertainty
    assert renewables is not None

    case = HydroCase(
        network=network,
        load_mw=load.mw,
        load_mvar=load.mvar,
        thermal=thermal,
        cascade=cascade,
        renewables=renewables,
        actual_mw=actual[0] if actual else None,
        uncertainty=uncertainty,
        settings=settings,
    )
    if not case.regulated.any():
        raise InputError(
            f"{study.label}: no unit or plant can hold a voltage. Give one of them a q_max_mvar "
            "above its q_min_mvar."
        )
    notes = (*network.warnings, *study.warnings, *_notes(study, case), *uncertainty.warnings)
    return replace(case, warnings=notes)


def _prepared(label: str, network: Network, settings: NetworkSettings) -> Network:
    """The network with the study's voltage band."""
    buses, problems = network.buses, []
    if settings.vm_min_pu is not None:
        buses = replace(buses, vm_min_pu=np.full(len(buses), settings.vm_min_pu))
    if settings.vm_max_pu is not None:
        buses = replace(buses, vm_max_pu=np.full(len(buses), settings.vm_max_pu))
    if (empty := buses.vm_min_pu > buses.vm_max_pu).any():
        problems.append(
            f"{label}: the lowest voltage is above the highest at bus "
            f"{listing(buses.number[empty])}. Correct network.vm_min_pu or network.vm_max_pu."
        )
    if settings.assumed_rating_factor and settings.assumed_rating_min_mva is None:
        problems.append(
            f"{label}: network.assumed_rating_factor needs network.assumed_rating_min_mva, or a "
            "branch that carries nothing in the network file would be rated at 0."
        )
    if len(network.references) > 1:
        problems.append(
            f"The network {network.name} has {len(network.references)} islands, around buses "
            f"{listing(buses.number[network.references])}. Join them, or dispatch each by itself."
        )
    if problems:
        raise InputError(*problems)
    return replace(network, buses=buses)


def _notes(study: StudyFile, case: HydroCase) -> list[str]:
    network, sites, notes = case.network, case.renewables, []
    if network.dc_lines:
        notes.append("The network's DC lines are left out.")
    if not study.has("data.units") and (network.generators.p_min_mw < 0).any():
        notes.append("A negative PMIN in the network file is taken as 0: units cannot pump.")
    unrated = np.isinf(network.branches.rating_mva)
    if len(unrated) and unrated.all() and case.settings.network.assumed_rating_min_mva is None:
        notes.append(
            "No branch of the network has a rating, so flows are not limited. To assume ratings, "
            "set network.assumed_rating_min_mva and network.assumed_rating_factor."
        )
    if np.any([sites.curtailment_cost, sites.q_min_mvar, sites.q_max_mvar]):
        notes.append(
            "The renewables' curtailment_cost and reactive ranges are not used: here they give "
            "their forecast, at network.renewable_power_factor."
        )
    if not case.cascade.spill_cost_per_hm3.any() and not study.has("costs.spill_per_hm3"):
        notes.append("Spill is free. Set costs.spill_per_hm3 to give it a price.")
    return notes
