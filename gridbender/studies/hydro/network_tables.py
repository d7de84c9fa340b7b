"""A hydro dispatch's voltages and flows, linear and AC, and how far the two differ."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cases.errors import listing
from cases.hydro.case import HydroCase
from cases.network import Floats
from cases.tolerances import VOLTAGE_PU, Tolerances
from engine.interfaces import Layout
from engine.state import Plan
from gridbender.core.frames import long_table
from gridbender.studies.hydro.risk import HydroRisk
from powerflow.admittance import Admittance
from subproblems.hydro.limits import SIDES, ChanceRows

_BINDING_LOADING = 0.99
_MANY_SAMPLES = 20_000


class NetworkReport:
    """Arrays are periods × items. AC values are NaN in a period whose flow did not converge."""

    def __init__(self, case: HydroCase, risk: HydroRisk, plan: Plan, layout: Layout) -> None:
        self._case, network = case, case.network
        rows = ChanceRows(case, layout, risk.network)
        limits = rows.limits
        dispatches = [rows.dispatch(plan.values, period) for period in range(case.periods)]
        asked = case.fixed_injection_mva + limits.machines @ plan.values[layout["p"]].T
        setpoint_pu = limits.setpoints @ np.transpose([each.setpoint_pu for each in dispatches])
        self._linear = limits.linear.solve(asked.real, asked.imag, setpoint_pu)
        # With very many samples, exact margins for limits far from binding would outlast the solve.
        far = 0.5 if case.uncertainty.sample_count > _MANY_SAMPLES else 0.0
        margins = np.stack(
            [
                rows.margins(period, each, limits.slopes, far * limits.room(period, each))[0]
                for period, each in enumerate(dispatches)
            ],
            axis=1,
        )
        self._margin_mw = np.zeros((2, case.periods, len(network.branches)))
        self._margin_pu = np.zeros((2, case.periods, len(network.buses)))
        self._margin_mw[..., limits.lines] = margins[..., limits.is_line]
        self._margin_pu[..., limits.buses] = margins[..., ~limits.is_line]
        self._names = network.branch_names()

        self._ac: dict[str, Floats] = {}
        if checked := plan.findings.get("ac"):
            self._converged = np.array([bool(each["converged"]) for each in checked])
            for name in ("vm_pu", "va_deg", "q_mvar", "p_mw"):
                found = [each[name] for each in checked]
                self._ac[name] = np.where(self._converged[:, None], found, np.nan)
            self._ac["q_mvar"] += np.where(case.regulated, 0.0, case.reactive_range_mvar[0])
            at_ends = Admittance(network).flows_mva(self._ac["vm_pu"].T, self._ac["va_deg"].T)
            self._ends_mva = np.stack([at_ends[0].T, -at_ends[1].T])
        self.ac_output_mw = self._ac.get("p_mw")

    def buses(self) -> pd.DataFrame:
        buses, vm_pu = self._case.network.buses, self._linear.vm_pu.T
        return long_table(
            self._case.periods,
            "bus",
            buses.number,
            regulated=self._case.regulated.astype(int),
            vm_pu=vm_pu,
            va_deg=self._linear.va_deg.T,
            vm_low_pu=vm_pu - self._margin_pu[1],
            vm_high_pu=vm_pu + self._margin_pu[0],
            vm_min_pu=buses.vm_min_pu,
            vm_max_pu=buses.vm_max_pu,
            **{f"ac_{name}": each for name, each in self._ac.items() if name != "p_mw"},
        )

    def branches(self) -> pd.DataFrame:
        rating_mva, flow_mw = self._case.network.branches.rating_mva, self._linear.flow_mw.T
        rated = np.where(np.isfinite(rating_mva), 1.0, np.nan)
        columns = {
            "p_mw": flow_mw,
            "p_low_mw": rated * (flow_mw - self._margin_mw[1]),
            "p_high_mw": rated * (flow_mw + self._margin_mw[0]),
            "rating_mva": rated * rating_mva,
            "loading": rated * self._loading(flow_mw[None]),
        }
        if self._ac:
            columns["ac_p_mw"] = self._ends_mva[0].real
            columns["ac_q_mvar"] = self._ends_mva[0].imag
            columns["ac_loading"] = rated * self._loading(self._ends_mva)
        columns["binding"] = self._binding().astype(int)
        return long_table(self._case.periods, "branch", self._names, **columns)

    def _loading(self, ends_mva: np.ndarray) -> Floats:
        """At the worse end and in the worse direction, with the margin."""
        active_mw = np.multiply.outer(SIDES, ends_mva.real) + self._margin_mw[:, None]
        worst_mva = np.hypot(np.maximum(active_mw, 0.0), ends_mva.imag).max(axis=(0, 1))
        return worst_mva / self._case.network.branches.rating_mva

    def _binding(self) -> np.ndarray:
        loading = self._loading(self._linear.flow_mw.T[None])
        if self._case.holds_ac_limits:
            loading = np.maximum(loading, self._loading(self._ends_mva))
        return loading >= _BINDING_LOADING

    def _errors(self) -> tuple[Floats, Floats]:
        """The linear model's, in the voltages of unregulated buses and in the flows."""
        voltage_pu = np.abs(self._linear.vm_pu.T - self._ac["vm_pu"])[:, ~self._case.regulated]
        return voltage_pu, np.abs(self._linear.flow_mw.T - self._ends_mva[0].real)

    def by_period(self) -> dict[str, Any]:
        if not self._ac:
            return {}
        case, vm_pu, q_mvar = self._case, self._ac["vm_pu"], self._ac["q_mvar"]
        buses, (low_mvar, high_mvar) = case.network.buses, case.reactive_range_mvar
        voltage_pu, flow_mw = self._errors()
        largest = {
            "voltage_error_pu": voltage_pu,
            "flow_error_mw": flow_mw,
            "ac_voltage_excess_pu": np.maximum(vm_pu - buses.vm_max_pu, buses.vm_min_pu - vm_pu),
            "ac_overload_mva": np.abs(self._ends_mva).max(0) - case.network.branches.rating_mva,
            "ac_reactive_excess_mvar": np.maximum(q_mvar - high_mvar, low_mvar - q_mvar),
            "ac_output_excess_mw": self._ac["p_mw"] - case.machines.p_max_mw,
        }
        return {
            "ac_converged": self._converged.astype(int),
            "ac_loss_mw": self._ac["p_mw"].sum(axis=1) - case.demand_mw,
            **{name: each.max(axis=1, initial=0.0) for name, each in largest.items()},
        }

    def details(self) -> dict[str, Any]:
        periods = self._binding().sum(axis=0)
        details: dict[str, Any] = {
            "binding_lines": {self._names[k]: int(periods[k]) for k in np.flatnonzero(periods)}
        }
        if self._ac and self._converged.any():
            details["ac_loss_mwh"] = float(np.nansum(self.by_period()["ac_loss_mw"]))
            solved = [errors[self._converged] for errors in self._errors()]
            details["linear_error"] = {
                name: {"mean": float(e.sum() / max(e.size, 1)), "max": float(e.max(initial=0.0))}
                for name, e in zip(("voltage_pu", "flow_mw"), solved, strict=True)
            }
        return details

    def warnings(self) -> list[str]:
        if not self._ac:
            return ["security.ac is false, so the plan has not been checked by AC power flow."]
        found, warnings = self.by_period(), []
        if failed := (np.flatnonzero(~self._converged) + 1).tolist():
            warnings.append(f"The AC power flow does not converge in period {listing(failed)}.")
        tolerance_mw = Tolerances.for_load(self._case.load_mw.sum(axis=1).max()).limit_mw
        for column, tolerance, what in (
            ("ac_voltage_excess_pu", VOLTAGE_PU, "a voltage is {:.3g} p.u. outside its band"),
            ("ac_overload_mva", tolerance_mw, "a line is {:.4g} MVA over its rating"),
            ("ac_reactive_excess_mvar", tolerance_mw, "a bus is {:.4g} MVAr outside its range"),
            ("ac_output_excess_mw", tolerance_mw, "a unit is {:.4g} MW over its maximum"),
        ):
            excess = np.nan_to_num(found[column])
            if excess.max() > tolerance:
                warnings.append(
                    f"By AC power flow, {what.format(excess.max())} in period "
                    f"{excess.argmax() + 1}. Set security.ac_limits = true to prevent this."
                )
        if (loss_mwh := np.nansum(found["ac_loss_mw"])) > tolerance_mw:
            warnings.append(
                f"The linear flow has no losses. By AC power flow they are {loss_mwh:,.5g} MWh, "
                "which the thermal units supply (ac_p_mw). Their fuel is not in the objective."
            )
        return warnings
