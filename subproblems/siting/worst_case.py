"""One hour's worst case: Chen (22), at both ends of the range of output."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cases.network import Floats
from cases.siting.case import ENDS, SitingCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.radial import AcFeeder, Feeder
from subproblems.siting.dispatch import Dispatch, dispatch_inverters, period_limits
from subproblems.siting.limits import FeederLimits
from subproblems.siting.reactive_bound import reactive_bound

_DUST = 1e-7


class WorstCase:
    """The least loss is convex in the output, so its worst is at an end, as is any broken limit.

    `output_pu` is periods × ends. An error in a period's loss below `negligible_kw` gets no cut.
    """

    def __init__(
        self, case: SitingCase, output_pu: Floats, layout: Layout, negligible_kw: float
    ) -> None:
        self._case, self._output_pu, self._layout = case, output_pu, layout
        self._negligible_kw = negligible_kw
        self._ac = AcFeeder(Feeder(case.network, case.source_vm_pu))
        # Nothing that the master decides can change a dark hour.
        self._dark: dict[int, Dispatch] = {}

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        case, layout, period, values = self._case, self._layout, task.index, candidate.values
        limits = period_limits(case, self._ac, period)
        inverters = values[layout["inverters"]]
        inverters = np.round(inverters) if candidate.integral else inverters * (inverters > _DUST)
        low, high = self._output_pu[period]
        ends = [self._dispatch(limits, period, low, inverters)]
        ends.append(ends[0] if high == low else self._dispatch(limits, period, high, inverters))

        cuts, note = [], ""
        for end, found in enumerate(ends[: 1 + (high > low)]):
            if found.feasible:
                cuts += self._loss_cuts(limits, period, end, found, values)
            elif found.weights.any():
                cuts += self._limit_cuts(period, end, found, inverters)
            else:
                note = f"The AC power flow of a placement failed in {case.period_name(period)}."
        if not all(found.feasible for found in ends):
            return Outcome(cuts, feasible=False, note=note)
        worst_kw = max(_loss_kw(limits, found) for found in ends)
        unseen_kw = worst_kw - values[layout["worst_loss_kw"][period]]
        return Outcome(
            cuts,
            extra_cost=float(case.cost_per_loss_kw[period] * unseen_kw),
            findings={"site_mvar": np.array([found.given.mvar[inverters > 0] for found in ends])},
        )

    def _dispatch(
        self, limits: FeederLimits, period: int, output_pu: float, inverters: Floats
    ) -> Dispatch:
        if output_pu == 0 and period in self._dark:
            return self._dark[period]
        output_mw = output_pu * self._case.inverter_mw * inverters
        found = dispatch_inverters(limits, output_mw, self._case.mvar_per_mw)
        if output_pu == 0:
            self._dark[period] = found
        return found

    def _loss_cuts(
        self, limits: FeederLimits, period: int, end: int, found: Dispatch, values: Floats
    ) -> list[Cut]:
        """The master has the active part of the loss, so only the reactive part needs cuts."""
        case, layout = self._case, self._layout
        inverter_mw = self._output_pu[period, end] * case.inverter_mw
        behind, used = values[layout["behind"]], values[layout["used"]]
        usual = case.inverters / case.fewest_sites
        touch = np.where(used > _DUST, behind / np.maximum(used, _DUST), usual)
        reactive = layout["reactive_loss_kw"][period, end]
        spare_kw = values[layout["worst_loss_kw"][period]]
        spare_kw -= values[layout["active_loss_kw"][period, end]] + values[reactive]
        cuts = []
        for prices in (found, None):
            bound = reactive_bound(
                limits, prices, inverter_mw, inverter_mw * case.mvar_per_mw, touch
            )
            terms: list[tuple[ArrayLike, ArrayLike]] = [
                (
                    layout["behind"],
                    bound.per_behind + _per_behind(limits.feeder, bound.per_inverter),
                ),
                (layout["used"], bound.if_used),
                (reactive, -1.0),
            ]
            origin = f"reactive loss in {case.period_name(period)} at {ENDS[end]} output"
            cuts.append(
                Cut.from_terms(terms, -bound.constant_kw, "loss", origin, convex=not bound.from_ac)
            )
        deepest = max(cuts, key=lambda cut: cut.violation(values))
        return [deepest] if deepest.violation(values) > spare_kw + self._negligible_kw else []

    def _limit_cuts(self, period: int, end: int, found: Dispatch, inverters: Floats) -> list[Cut]:
        """The proof that no reactive power helps, and each limit that is beyond help by itself."""
        case, cuts = self._case, []
        inverter_mw = self._output_pu[period, end] * case.inverter_mw
        proof = found.proof()
        for limit in (proof, *found.limits):
            least = inverter_mw * limit.least_per_mw(case.mvar_per_mw)
            excess = least @ inverters - limit.upper
            if limit is not proof and excess <= 1:
                continue
            scale = min(np.abs(least).max(), 1000 * abs(excess)) or 1.0
            place = f"{limit.kind} at bus {case.network.buses.number[limit.bus]}"
            cuts.append(
                Cut.from_terms(
                    [(self._layout["behind"], _per_behind(self._ac.feeder, least / scale))],
                    limit.upper / scale,
                    limit.kind.split()[-1],
                    f"{place} in {case.period_name(period)} at {ENDS[end]} output",
                    # With no output, the AC flow is the same for every placement.
                    convex=not limit.from_ac or inverter_mw == 0,
                )
            )
        return cuts


def _loss_kw(limits: FeederLimits, found: Dispatch) -> float:
    feeder, given = limits.feeder, found.given
    flow_mw = limits.flow_mw - feeder.below @ given.mw
    return float(feeder.loss_kw(flow_mw, limits.flow_mvar - feeder.below @ given.mvar))


def _per_behind(feeder: Feeder, per_inverter: Floats) -> Floats:
    """The same sum by the inverters behind each bus, which puts a linear limit on one path."""
    return per_inverter - np.where(feeder.is_source, 0.0, per_inverter[feeder.parent])
