"""A hydro dispatch as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cases.hydro.case import HM3_PER_M3S_HOUR, STEPS_PER_PU, HydroCase
from cases.network import Floats
from engine.interfaces import Layout
from engine.state import Plan
from gridbender.core.frames import long_table
from gridbender.core.study import Tabulated
from gridbender.studies.hydro.actual_day import ActualDay
from gridbender.studies.hydro.network_tables import NetworkReport
from gridbender.studies.hydro.risk import HydroRisk
from gridbender.studies.hydro.verify.schedule import HydroSchedule


def tabulate_hydro(case: HydroCase, risk: HydroRisk, plan: Plan, layout: Layout) -> Tabulated:
    values = {name: plan.values[columns] for name, columns in layout.items()}
    network, sites = NetworkReport(case, risk, plan, layout), case.renewables
    tables = {
        **_machine_tables(case, risk, values, network.ac_output_mw),
        "renewables": long_table(
            case.periods,
            "name",
            sites.name,
            p_mw=sites.forecast_mw,
            q_mvar=case.renewable_mvar_per_mw * sites.forecast_mw,
        ),
        "buses": network.buses(),
        "branches": network.branches(),
        "periods": pd.DataFrame(
            {
                "period": np.arange(case.periods) + 1,
                "load_mw": case.load_mw.sum(axis=1),
                "price": plan.findings["master"][0]["surplus"],
                **network.by_period(),
            }
        ).round(10),
    }
    details = {
        "spill_hm3": float(HM3_PER_M3S_HOUR * values["spill"].sum()),
        "hydro_participation": float(values["participation"][:, len(case.thermal) :].sum(1).mean()),
        **network.details(),
    }
    if case.actual_mw is not None:
        day = ActualDay.of_plan(HydroSchedule(case, tables))
        tables["actual_day"], details["actual_day"] = day.table(), day.totals()
    return Tabulated(tables, _costs(case, risk, values), details, tuple(network.warnings()))


def _machine_tables(
    case: HydroCase, risk: HydroRisk, values: dict[str, Floats], ac_output_mw: Floats | None
) -> dict[str, pd.DataFrame]:
    units, plants, shares = len(case.thermal), case.cascade, values["participation"]
    columns = {
        "p_mw": values["p"],
        "participation": shares,
        "reserve_up_mw": shares * risk.response.up_mw[:, None],
        "reserve_down_mw": shares * risk.response.down_mw[:, None],
    }
    thermal = {name: column[:, :units] for name, column in columns.items()}
    if ac_output_mw is not None:
        # A period whose AC flow did not converge has no losses to supply.
        thermal["ac_p_mw"] = np.where(np.isnan(ac_output_mw), values["p"], ac_output_mw)[:, :units]
    turbine_m3s = plants.flow_min_m3s + values["turbine_segment"].sum(axis=2)
    return {
        "units": long_table(case.periods, "name", case.thermal.name, **thermal),
        "hydro": long_table(
            case.periods,
            "name",
            plants.name,
            **{name: column[:, units:] for name, column in columns.items()},
            inflow_m3s=plants.inflow_m3s,
            upstream_m3s=plants.arriving_m3s(turbine_m3s + values["spill"]),
            turbine_m3s=turbine_m3s,
            spill_m3s=values["spill"],
            volume_hm3=plants.volume_initial_hm3 + HM3_PER_M3S_HOUR * values["stored"],
            volume_min_hm3=plants.volume_min_hm3,
            volume_max_hm3=plants.volume_max_hm3,
        ),
    }


def _costs(case: HydroCase, risk: HydroRisk, values: dict[str, Floats]) -> dict[str, float]:
    """Song (15)."""
    units, moved_pu = case.thermal, (values["raised"] + values["lowered"]) / STEPS_PER_PU
    shared = risk.response.prices(case).items()
    parts = {
        "fuel": units.minimum_cost + (units.segment_cost * values["fuel_segment"]).sum(axis=2),
        **{name: price * values["participation"] for name, price in shared},
        "spill": HM3_PER_M3S_HOUR * case.cascade.spill_cost_per_hm3 * values["spill"],
        "setpoints": case.settings.costs.setpoint_per_pu * moved_pu,
    }
    return {name: float(part.sum()) + 0.0 for name, part in parts.items()}
