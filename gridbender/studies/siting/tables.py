"""The result tables of PV siting."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cases.network import Floats, Ints
from cases.siting.case import ENDS, SitingCase
from cases.siting.feeder import amperes_per_mva
from cases.siting.weather import HOURS
from cases.tolerances import VOLTAGE_PU
from gridbender.core.frames import long_table
from gridbender.studies.siting.risk import mean_outputs
from powerflow.radial import AcFeeder, Feeder, FeederStates

_BINDING_LOADING = 0.999
States = dict[str, FeederStates]
Flows = dict[str, tuple[Floats, Floats]]


def tabulate_siting(
    case: SitingCase, feeder: Feeder, output_pu: Floats, inverters: Ints, site_mvar: Floats
) -> tuple[dict[str, pd.DataFrame], dict[str, float], dict[str, Any]]:
    """`site_mvar` is periods × ends × sites. Returns the tables, the costs and the details."""
    settings, numbers = case.settings, case.network.buses.number
    sites = np.flatnonzero(inverters)
    capacity_kw = inverters[sites] * settings.pv.inverter_kw
    ac, dispatch, states, flows = AcFeeder(feeder), {}, {}, {}
    for end, name in enumerate((*ENDS, "no_pv")):
        load_mw, load_mvar = case.load_mw.copy(), case.load_mvar.copy()
        if name in ENDS:
            dispatch[f"p_{name}_kw"] = np.outer(output_pu[:, end], capacity_kw)
            dispatch[f"q_{name}_kvar"] = 1000 * site_mvar[:, end]
            load_mw[:, sites] -= dispatch[f"p_{name}_kw"] / 1000
            load_mvar[:, sites] -= site_mvar[:, end]
        states[name] = ac.states(load_mw, load_mvar)
        flows[name] = feeder.flows(load_mw, load_mvar)
    loss_kw = {name: feeder.loss_kw(*each) for name, each in flows.items()}
    investment = [settings.economics.annual_investment(1, kw) for kw in capacity_kw]
    tables = {
        "sites": pd.DataFrame(
            {
                "bus": numbers[sites],
                "inverters": inverters[sites],
                "capacity_kw": capacity_kw,
                "annual_investment": investment,
            }
        ),
        "hours": _hours(case, output_pu, loss_kw, states),
        "inverters": long_table(case.periods, "bus", numbers[sites], **dispatch),
        "buses": _buses(case, feeder, states, flows),
        "branches": _branches(case, feeder, states, flows),
    }
    costs = {"investment": float(sum(investment)), "losses": float(tables["hours"].loss_cost.sum())}
    hours = tables["hours"]
    lowest_no_pv = hours.vm_min_no_pv_pu.min(skipna=False)
    details = {
        "sites": dict(zip(map(str, numbers[sites]), inverters[sites].tolist(), strict=True)),
        "pv_energy_mwh": float(case.days_per_year @ mean_outputs(case) * capacity_kw.sum() / 1000),
        "losses_without_pv": float(case.cost_per_loss_kw @ loss_kw["no_pv"]),
        "ac_losses": float(
            case.cost_per_loss_kw @ np.maximum(states["low"].loss_kw, states["high"].loss_kw)
        ),
        "lowest_voltage_pu": float(hours.vm_min_pu.min()),
        "highest_voltage_pu": float(hours.vm_max_pu.max()),
        "lowest_voltage_without_pv_pu": None if np.isnan(lowest_no_pv) else float(lowest_no_pv),
        "binding_limits": {
            "voltage": int(tables["buses"].binding.sum()),
            "current": int(tables["branches"].binding.sum()),
        },
    }
    return tables, costs, details


def _hours(
    case: SitingCase, output_pu: Floats, loss_kw: dict[str, Floats], states: States
) -> pd.DataFrame:
    period = np.arange(case.periods)
    worst = (loss_kw["high"] > loss_kw["low"]).astype(int)
    vm_pu = np.hstack([states[end].vm_pu for end in ENDS])
    return pd.DataFrame(
        {
            "period": period + 1,
            "day": np.repeat([day.name for day in case.days], HOURS),
            "hour": period % HOURS + 1,
            "days_per_year": case.days_per_year,
            "load_mw": case.load_mw.sum(axis=1),
            "output_low_pu": output_pu[:, 0],
            "output_mean_pu": mean_outputs(case),
            "output_high_pu": output_pu[:, 1],
            "worst_end": np.array(ENDS)[worst],
            "worst_output_pu": output_pu[period, worst],
            **{f"loss_{name}_kw": each for name, each in loss_kw.items()},
            "loss_cost": case.cost_per_loss_kw * np.maximum(loss_kw["low"], loss_kw["high"]),
            **{f"ac_loss_{name}_kw": state.loss_kw for name, state in states.items()},
            "vm_min_pu": vm_pu.min(axis=1),
            "vm_max_pu": vm_pu.max(axis=1),
            "vm_min_no_pv_pu": states["no_pv"].vm_pu.min(axis=1),
        }
    )


def _buses(case: SitingCase, feeder: Feeder, states: States, flows: Flows) -> pd.DataFrame:
    buses = case.network.buses
    # A limit must hold on the linear flow too, and may bind there first.
    linear_pu = [feeder.voltages_pu(*flows[end]) for end in ENDS]
    vm_pu = np.array([*linear_pu, *(states[end].vm_pu for end in ENDS)])
    room_pu = np.minimum(vm_pu - buses.vm_min_pu, buses.vm_max_pu - vm_pu).min(axis=0)
    return long_table(
        case.periods,
        "bus",
        buses.number,
        **{f"vm_{name}_pu": state.vm_pu for name, state in states.items()},
        vm_min_pu=np.where(feeder.is_source, np.nan, buses.vm_min_pu),
        vm_max_pu=np.where(feeder.is_source, np.nan, buses.vm_max_pu),
        binding=(room_pu < VOLTAGE_PU).astype(int),
    )


def _branches(case: SitingCase, feeder: Feeder, states: States, flows: Flows) -> pd.DataFrame:
    lines, numbers = case.network.branches, case.network.buses.number
    amperes = amperes_per_mva(case.network)
    rating_mva = np.where(np.isfinite(lines.rating_mva), lines.rating_mva, np.nan)
    loading = np.maximum(states["low"].current_mva, states["high"].current_mva) / rating_mva
    linear = np.max([np.hypot(*flows[end]) for end in ENDS], axis=0) / feeder.flow_limit_mva
    fed_bus = np.argsort(feeder.branch)[-len(lines) :]
    return long_table(
        case.periods,
        "branch",
        lines.row,
        from_bus=numbers[lines.from_bus],
        to_bus=numbers[lines.to_bus],
        **{f"current_{name}_a": amperes * state.current_mva for name, state in states.items()},
        limit_a=amperes * rating_mva,
        loading=loading,
        binding=(np.fmax(loading, linear[:, fed_bus]) > _BINDING_LOADING).astype(int),
    )
