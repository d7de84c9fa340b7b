"""A dispatch as it meets the actual wind and sun, and the baseline of Song's Section 4.1.1."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cases.forecast_errors.uncertainty import Uncertainty
from cases.hydro.case import HM3_PER_M3S_HOUR, HydroCase
from cases.network import Floats
from gridbender.core.result import Result
from gridbender.studies.hydro.verify.schedule import HydroSchedule
from powerflow.linear import LinearFlow


class Regulation:
    """The machines' answer to total errors, one row each, in the plan's given periods.

    Each follows its share, Song (6), to the end of its range. What is left goes to the thermal
    units, and then to the plants, in proportion to their room. A plant keeps its planned release
    and spills what it does not turbine; to turbine more than that, it draws on its storage.
    """

    def __init__(
        self, plan: HydroSchedule, periods: int | slice, shares: Floats, error_mw: Floats
    ) -> None:
        case, planned_mw = plan.case, plan.p_mw[periods]
        machines, units = case.machines, len(case.thermal)
        wanted_mw = planned_mw - shares * error_mw[:, None]
        p_mw = np.clip(wanted_mw, machines.p_min_mw, machines.p_max_mw)
        for group in (slice(units), slice(units, None)):
            left_mw = (wanted_mw - p_mw).sum(axis=1, keepdims=True)
            room_mw = (np.where(left_mw > 0, machines.p_max_mw, machines.p_min_mw) - p_mw)[:, group]
            total_mw = np.abs(room_mw.sum(axis=1, keepdims=True))
            p_mw[:, group] += room_mw * np.minimum(np.abs(left_mw) / np.maximum(total_mw, 1e-12), 1)
        self.p_mw, self.change_mw = p_mw, p_mw - planned_mw
        self.unbalanced_mw = np.abs((wanted_mw - p_mw).sum(axis=1))
        self.turbine_m3s = case.cascade.turbine_m3s(p_mw[:, units:])
        unused_m3s = plan.turbine_m3s[periods] + plan.spill_m3s[periods] - self.turbine_m3s
        self.spill_m3s, self.drawn_m3s = np.maximum(unused_m3s, 0.0), np.maximum(-unused_m3s, 0.0)
        self._case, self._scheduled = case, {k: v[periods] for k, v in plan.costs.items()}

    def costs(self) -> dict[str, Floats]:
        """`fuel_change` is the fuel that regulating burns or saves, which (15) leaves out."""
        units, plants, scheduled = self._case.thermal, self._case.cascade, self._scheduled
        fuel = units.fuel_cost(self.p_mw[:, : len(units)]).sum(axis=1)
        return scheduled | {
            "fuel_change": fuel - scheduled["fuel"],
            "regulation": np.abs(self.change_mw[:, : len(units)]) @ units.regulation_cost,
            "spill": HM3_PER_M3S_HOUR * self.spill_m3s @ plants.spill_cost_per_hm3,
        }

    def cost(self) -> Floats:
        return np.sum(np.broadcast_arrays(*self.costs().values()), axis=0)


class ActualDay:
    """The study's `data.actual`, answered with these shares, periods × machines."""

    def __init__(self, plan: HydroSchedule, shares: Floats) -> None:
        case = plan.case
        assert case.actual_mw is not None
        self._plan, self._errors_mw = plan, case.actual_mw - case.renewables.forecast_mw
        self._answer = Regulation(plan, slice(None), shares, self._errors_mw.sum(axis=1))
        self._dry_hm3 = self._route_water()

    @classmethod
    def of_plan(cls, plan: HydroSchedule) -> ActualDay:
        return cls(plan, plan.participation)

    @classmethod
    def of_baseline(cls, plan: HydroSchedule) -> ActualDay:
        """Hydro's share is split evenly, and the rest by the thermal units' ranges."""
        units, plants = plan.case.thermal, len(plan.case.cascade)
        share, span_mw = plan.case.settings.baseline.hydro_share, units.p_max_mw - units.p_min_mw
        weight = span_mw if span_mw.any() else np.ones(len(units))
        return cls(plan, np.append((1 - share) * weight / weight.sum(), [share / plants] * plants))

    def _route_water(self) -> Floats:
        """Spill what extra releases make overflow below. Returns the depth under the minimum."""
        plants, answer = self._plan.case.cascade, self._answer
        kept_m3s = answer.spill_m3s
        # Each pass settles one more step of the river.
        for _ in plants.name:
            gain_m3s = plants.arriving_m3s(answer.turbine_m3s + answer.spill_m3s)
            gain_m3s += plants.inflow_m3s - answer.turbine_m3s - kept_m3s
            volume_hm3 = plants.volume_initial_hm3 + HM3_PER_M3S_HOUR * gain_m3s.cumsum(axis=0)
            over_hm3 = np.maximum.accumulate(np.maximum(volume_hm3 - plants.volume_max_hm3, 0.0))
            answer.spill_m3s = kept_m3s + np.diff(over_hm3, axis=0, prepend=0.0) / HM3_PER_M3S_HOUR
        return np.maximum(plants.volume_min_hm3 + over_hm3 - volume_hm3, 0.0)

    def _overload_mw(self) -> Floats:
        plan, case = self._plan, self._plan.case
        error_mw = case.at_buses(case.renewables.bus, self._errors_mw.T)
        asked = plan.injection_mva(self._answer.p_mw) + error_mw * complex(
            1, case.renewable_mvar_per_mw
        )
        state = LinearFlow(case.network, case.regulated).solve(asked.real, asked.imag, plan.vm_pu.T)
        return (np.abs(state.flow_mw.T) - case.network.branches.rating_mva).max(axis=1, initial=0.0)

    def table(self) -> pd.DataFrame:
        plan, answer, units = self._plan, self._answer, len(self._plan.case.thermal)
        beyond_mw = np.maximum(
            answer.change_mw - plan.reserve_up_mw, -answer.change_mw - plan.reserve_down_mw
        )
        columns = {
            "error_mw": self._errors_mw.sum(axis=1),
            "thermal_change_mw": answer.change_mw[:, :units].sum(axis=1),
            "hydro_change_mw": answer.change_mw[:, units:].sum(axis=1),
            "beyond_reserve_mw": np.maximum(beyond_mw, 0.0).sum(axis=1),
            "unbalanced_mw": answer.unbalanced_mw,
            "overload_mw": self._overload_mw(),
            "spill_hm3": HM3_PER_M3S_HOUR * answer.spill_m3s.sum(axis=1),
            "drawn_hm3": HM3_PER_M3S_HOUR * answer.drawn_m3s.sum(axis=1),
            "below_minimum_hm3": self._dry_hm3.sum(axis=1),
            "cost": answer.cost(),
        }
        rounded = {name: np.round(column, 8) + 0.0 for name, column in columns.items()}
        return pd.DataFrame({"period": np.arange(plan.case.periods) + 1, **rounded})

    def totals(self) -> dict[str, Any]:
        table = self.table()
        return {
            **{name: float(table[name].sum()) for name in ("cost", "spill_hm3", "drawn_hm3")},
            "beyond_reserve_mwh": float(table["beyond_reserve_mw"].sum()),
            "unbalanced_mwh": float(table["unbalanced_mw"].sum()),
            "worst_overload_mw": float(table["overload_mw"].max()),
            "costs": {name: float(part.sum()) for name, part in self._answer.costs().items()},
        }


def baseline_case(case: HydroCase) -> HydroCase:
    """The same study, planned with no uncertainty and no price on spill."""
    free = replace(case.cascade, spill_cost_per_hm3=np.zeros(len(case.cascade)))
    return replace(
        case, cascade=free, uncertainty=Uncertainty.certain(case.periods), actual_mw=None
    )


def compare_days(
    case: HydroCase, tables: Mapping[str, pd.DataFrame], baseline: Result
) -> dict[str, Any]:
    """Song's Table 2. Both are charged the study's prices. A reduction can be negative."""
    own = ActualDay.of_plan(HydroSchedule(case, tables)).totals()
    if not baseline.solved:
        return {"plan": own, "baseline": None, "note": " ".join(baseline.explanation)}
    other = ActualDay.of_baseline(HydroSchedule(case, baseline.tables)).totals()
    reductions = {
        f"{name}_reduction": 1 - own[key] / other[key] if other[key] > 0 else None
        for name, key in (("cost", "cost"), ("spill", "spill_hm3"))
    }
    return {"plan": own, "baseline": other, **reductions}
