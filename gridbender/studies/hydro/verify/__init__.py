"""Every limit of a hydro dispatch, from its tables. Equation numbers are Song's."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from cases.hydro.case import HM3_PER_M3S_HOUR, HydroCase, Response
from cases.network import Floats
from cases.tolerances import limit_tolerances_mw
from gridbender.core.ledger import Ledger, LongTable, in_period, period_name
from gridbender.studies.hydro.risk import HydroRisk
from gridbender.studies.hydro.verify.network import verify_network
from gridbender.studies.hydro.verify.schedule import HydroSchedule

_SHARE_TOLERANCE = 1e-5
_FLOW_M3S = 1e-3
_VOLUME_HM3 = 1e-5


def verify_hydro(
    case: HydroCase, risk: HydroRisk, tables: Mapping[str, pd.DataFrame], ledger: Ledger
) -> dict[str, float]:
    plan, sites = HydroSchedule(case, tables), case.renewables
    tolerance_mw = limit_tolerances_mw(case.load_mw.sum(axis=1))[:, None]
    _machines(plan, risk.response, ledger, tolerance_mw)
    _water(plan, ledger, tolerance_mw)
    listed_mw = LongTable(tables, "renewables", "name", sites.name, case.periods)["p_mw"]
    site = in_period("site", sites.name)
    ledger.equal("renewable output", listed_mw, sites.forecast_mw, tolerance_mw, "MW", site)
    verify_network(plan, risk, tables, ledger, tolerance_mw)
    costs = {name: float(each.sum()) for name, each in plan.costs.items()}
    prices = risk.response.prices(case)
    for name in ("regulation", "expected_spill"):
        costs[name] = float((prices[name] * plan.participation).sum())
    return costs


def _machines(plan: HydroSchedule, needs: Response, ledger: Ledger, tolerance_mw: Floats) -> None:
    """(9)-(12), and the ramps."""
    machines, shares = plan.case.machines, plan.participation
    machine = in_period("unit", machines.name)

    supply_mw = plan.p_mw.sum(axis=1)
    ledger.equal(
        "power balance", supply_mw, plan.case.demand_mw, tolerance_mw[:, 0], "MW", period_name
    )
    ledger.within("participation", shares, 0.0, 1.0, _SHARE_TOLERANCE, "", machine)
    ledger.equal("participation", shares.sum(axis=1), 1.0, _SHARE_TOLERANCE, "", period_name)
    rise_mw = np.diff(plan.p_mw, axis=0, prepend=plan.p_mw[:1])
    for name, excess_mw in (
        ("upward reserve", shares * needs.up_mw[:, None] - plan.reserve_up_mw),
        ("downward reserve", shares * needs.down_mw[:, None] - plan.reserve_down_mw),
        ("maximum output", plan.p_mw + plan.reserve_up_mw - machines.p_max_mw),
        ("minimum output", machines.p_min_mw + plan.reserve_down_mw - plan.p_mw),
        ("ramp up", rise_mw - machines.ramp_up_mw),
        ("ramp down", -rise_mw - machines.ramp_down_mw),
    ):
        ledger.limit(name, excess_mw, tolerance_mw, "MW", machine)


def _water(plan: HydroSchedule, ledger: Ledger, tolerance_mw: Floats) -> None:
    """(14)."""
    plants, turbine_m3s, spill_m3s = plan.case.cascade, plan.turbine_m3s, plan.spill_m3s
    plant = in_period("plant", plants.name)
    least_m3s, most_m3s = plants.flow_min_m3s, plants.flow_min_m3s + plants.segment_m3s.sum(axis=1)
    ledger.within("turbine flow", turbine_m3s, least_m3s, most_m3s, _FLOW_M3S, "m³/s", plant)
    ledger.within("spill", spill_m3s, 0.0, plants.spill_max_m3s, _FLOW_M3S, "m³/s", plant)
    curve_mw = plants.output_mw(turbine_m3s)
    ledger.equal("power curve", plan.plants["p_mw"], curve_mw, tolerance_mw, "MW", plant)

    release_m3s, volume_hm3 = turbine_m3s + spill_m3s, plan.plants["volume_hm3"]
    gain_m3s = plants.inflow_m3s + plants.arriving_m3s(release_m3s) - release_m3s
    expected_hm3 = plants.volume_initial_hm3 + HM3_PER_M3S_HOUR * np.cumsum(gain_m3s, axis=0)
    low_hm3, high_hm3 = plants.volume_min_hm3, plants.volume_max_hm3
    ledger.equal("water balance", volume_hm3, expected_hm3, _VOLUME_HM3, "hm³", plant)
    ledger.within("reservoir volume", volume_hm3, low_hm3, high_hm3, _VOLUME_HM3, "hm³", plant)
    at_end = [f"plant {name}" for name in plants.name].__getitem__
    ledger.equal(
        "final volume", volume_hm3[-1], plants.volume_final_hm3, _VOLUME_HM3, "hm³", at_end
    )
