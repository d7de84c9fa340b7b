"""A hydro dispatch, read back from its result tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from cases.hydro.case import HM3_PER_M3S_HOUR, HydroCase
from cases.network import Floats
from gridbender.core.ledger import LongTable


class HydroSchedule:
    """Arrays are periods × items. Machines are the thermal units and then the plants."""

    def __init__(self, case: HydroCase, tables: Mapping[str, pd.DataFrame]) -> None:
        self.case, network = case, case.network
        self.units = LongTable(tables, "units", "name", case.thermal.name, case.periods)
        self.plants = LongTable(tables, "hydro", "name", case.cascade.name, case.periods)
        self.buses = LongTable(tables, "buses", "bus", network.buses.number, case.periods)
        self.p_mw, self.participation, self.reserve_up_mw, self.reserve_down_mw = (
            np.hstack([self.units[column], self.plants[column]])
            for column in ("p_mw", "participation", "reserve_up_mw", "reserve_down_mw")
        )
        self.turbine_m3s, self.spill_m3s = self.plants["turbine_m3s"], self.plants["spill_m3s"]
        self.vm_pu, self.va_deg = self.buses["vm_pu"], self.buses["va_deg"]

    @cached_property
    def ac_output_mw(self) -> Floats:
        """The machines' outputs once the thermal units supply the losses."""
        return np.hstack([self.units["ac_p_mw"], self.plants["p_mw"]])

    def injection_mva(self, p_mw: Floats) -> np.ndarray:
        """Buses × periods, less the reactive power of regulated buses."""
        return self.case.fixed_injection_mva + self.case.at_buses(self.case.machines.bus, p_mw.T)

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Those of each period, were the forecast exact."""
        case = self.case
        reserve_mw = self.reserve_up_mw + self.reserve_down_mw
        moved_pu = np.abs(self.vm_pu - case.usual_vm_pu)[:, case.regulated].sum(axis=1)
        return {
            "fuel": case.thermal.fuel_cost(self.p_mw[:, : len(case.thermal)]).sum(axis=1),
            "reserve": reserve_mw @ case.machines.reserve_cost,
            "spill": HM3_PER_M3S_HOUR * self.spill_m3s @ case.cascade.spill_cost_per_hm3,
            "setpoints": case.settings.costs.setpoint_per_pu * moved_pu,
        }
