"""AC feasibility of each period (32)-(36), (46), with generalized-Benders cuts (47).

A feasibility cut removes a shortfall of reactive power or an overload. Like the cuts on the loss,
it holds only near its point.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from cases.tolerances import Tolerances
from engine.cut import Cut
from engine.interfaces import Candidate, Findings, Layout, Outcome, Task
from powerflow.ac_problem import AcSolution
from subproblems.commitment.ac_period import PENALTY, AcPeriods, Conditions, Optimum, Slopes
from subproblems.commitment.injections import Injections, Terms
from subproblems.commitment.loss_cuts import LossCuts, cut_broken_by, switched

_WARM = "warm_"
_UNLIMITED_MVAR = 1e5


@dataclass
class _Visit:
    """One task in progress. `memory` becomes its findings."""

    period: int
    candidate: Candidate
    given: Conditions
    loss_mw: float
    tolerances: Tolerances
    memory: Findings
    cuts: list[Cut] = field(default_factory=list)
    ipopt_solves: int = 0
    note: str = ""


class AcFeasibility:
    """Each task is a period. Ipopt runs only where Newton's method cannot decide."""

    def __init__(self, case: CommitmentCase, layout: Layout) -> None:
        self._case, self._layout = case, layout
        self._injections = Injections(case, layout)
        at_buses, sites = self._injections.at_buses, case.renewables
        self._unit_range_mvar = np.clip(
            [case.units.q_min_mvar, case.units.q_max_mvar], -_UNLIMITED_MVAR, _UNLIMITED_MVAR
        )
        self._standing_range_mvar = np.array(
            [at_buses(sites.bus, sites.q_min_mvar), at_buses(sites.bus, sites.q_max_mvar)]
        )
        for link in case.dc_lines:
            self._standing_range_mvar[:, link.from_bus] += link.q_from_mvar
            self._standing_range_mvar[:, link.to_bus] += link.q_to_mvar
        sources = np.union1d(case.units.bus, np.flatnonzero(self._standing_range_mvar.any(axis=0)))
        self._periods = AcPeriods(case.network, sources)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        period = task.index
        tolerances = self._injections.tolerances(candidate, period)
        # Negative loads make a loss error count more than once in the sum over buses.
        spread = np.abs(self._case.loss_share(period)).sum()
        visit = _Visit(
            period,
            candidate,
            self.conditions(candidate.values, period),
            float(candidate.values[self._layout["loss"][period]]),
            Tolerances(tolerances.limit_mw, tolerances.mismatch_mw / spread),
            dict(task.previous),
        )
        feasible = self._decide_by_newton(visit)
        if feasible is None:
            feasible = self._decide_by_ipopt(visit)
        return Outcome(
            visit.cuts,
            feasible,
            extra_cost=-float(candidate.values[self._layout["dumping_penalty"][period]]),
            findings=visit.memory,
            counts={"ipopt_solves": visit.ipopt_solves},
            note=visit.note,
        )

    def conditions(self, values: Floats, period: int) -> Conditions:
        case, injections = self._case, self._injections
        on = values[self._layout["on"][period]]
        q_min_mvar, q_max_mvar = self._standing_range_mvar + [
            injections.at_buses(case.units.bus, on * limit) for limit in self._unit_range_mvar
        ]
        q_mvar = -case.load_mvar[period]
        if "shed" in self._layout:
            q_mvar = q_mvar + values[self._layout["shed"][period]] * self._mvar_per_mw(period)
        return Conditions(
            p_mw=injections.net_mw(values, period),
            q_mvar=q_mvar,
            q_min_mvar=q_min_mvar,
            q_max_mvar=np.maximum(q_min_mvar, q_max_mvar),
            rating_mva=case.network.branches.rating_mva + injections.overload_mw(values, period),
            loss_share=case.loss_share(period),
        )

    def slope_terms(self, slopes: Slopes, period: int) -> Terms:
        """The change of a quantity with the master's columns.

        More reactive power is worth having from a unit's upper limit, and less from its lower.
        """
        price = slopes.q_mvar[self._case.units.bus]
        q_min_mvar, q_max_mvar = self._unit_range_mvar
        terms = self._injections.terms(slopes.p_mw, period)
        terms.append(
            (self._layout["on"][period], price * np.where(price < 0, q_max_mvar, q_min_mvar))
        )
        branches = np.arange(len(slopes.rating_mva))
        terms += self._injections.overload_terms(branches, slopes.rating_mva, period)
        if "shed" in self._layout:
            terms.append((self._layout["shed"][period], slopes.q_mvar * self._mvar_per_mw(period)))
        return terms

    def _decide_by_newton(self, visit: _Visit) -> bool | None:
        """Follow the voltages of the last optimum, while the same units are running."""
        memory, given, within_mw = visit.memory, visit.given, visit.tolerances.mismatch_mw
        if "range_mvar" not in memory:
            return None
        flow = self._periods.follow(given, memory[_WARM + "vm_pu"], memory[_WARM + "va_deg"])
        if not flow.converged:
            return None
        state = self._periods.match_loss(
            given, flow, visit.loss_mw, within_mw, visit.tolerances.limit_mw
        )
        if state is not None:
            return self._accept(visit, state.vm_pu, state.va_deg)
        # Those voltages are near the best only for the reactive ranges that they were found for.
        fresh = np.allclose(memory["range_mvar"], [given.q_min_mvar, given.q_max_mvar])
        if fresh and flow.slack_mw > visit.loss_mw + within_mw:
            self._bound_loss(visit, self._periods.loss_slopes(given, flow))
            return False
        return None

    def _decide_by_ipopt(self, visit: _Visit) -> bool:
        given, tolerances = visit.given, visit.tolerances
        optimum = self._optimise(visit)
        solution = optimum.solution
        if not solution.converged:
            self._give_up(visit, solution.status)
            return False
        visit.memory.update((_WARM + name, array) for name, array in solution.to_arrays().items())
        visit.memory["range_mvar"] = np.array([given.q_min_mvar, given.q_max_mvar])
        flow = self._periods.follow(given, solution.vm_pu, solution.va_deg)
        if optimum.violation_mva > tolerances.limit_mw:
            loss = self._periods.loss_slopes(given, flow) if flow.converged else None
            visit.cuts.append(self._feasibility_cut(visit, optimum, loss))
            if loss is not None and abs(loss.value - visit.loss_mw) > tolerances.mismatch_mw:
                self._bound_loss(visit, loss)
            return False
        if abs(optimum.loss_mw - visit.loss_mw) <= tolerances.mismatch_mw:
            return self._accept(visit, solution.vm_pu, solution.va_deg)
        if optimum.loss_mw < visit.loss_mw and self._absorb_surplus(visit, optimum):
            return True
        self._bound_loss(visit, replace(optimum.penalised, value=optimum.loss_mw), is_least=True)
        return False

    def _absorb_surplus(self, visit: _Visit, optimum: Optimum) -> bool:
        """Look for a state with the scheduled loss, where that is a little above the least."""
        given, tolerances = visit.given, visit.tolerances
        flow = self._periods.follow(given, optimum.solution.vm_pu, optimum.solution.va_deg)
        state = self._periods.match_loss(
            given, flow, visit.loss_mw, tolerances.mismatch_mw, tolerances.limit_mw
        )
        if state is not None:
            return self._accept(visit, state.vm_pu, state.va_deg)
        if visit.loss_mw > 1.2 * optimum.loss_mw or not visit.candidate.integral:
            return False
        raised = self._optimise(visit, visit.loss_mw)
        return (
            raised.solution.converged
            and raised.violation_mva <= tolerances.limit_mw
            and raised.loss_mw <= visit.loss_mw + tolerances.mismatch_mw
            and self._accept(visit, raised.solution.vm_pu, raised.solution.va_deg)
        )

    def _optimise(self, visit: _Visit, least_loss_mw: float = -np.inf) -> Optimum:
        warm = {k.removeprefix(_WARM): v for k, v in visit.memory.items() if k.startswith(_WARM)}
        start = AcSolution.from_arrays(warm) if warm else None
        optimum = self._periods.optimise(visit.given, start, least_loss_mw)
        visit.ipopt_solves += optimum.solution.attempts
        return optimum

    def _accept(self, visit: _Visit, vm_pu: Floats, va_deg: Floats) -> bool:
        visit.memory.update(vm_pu=vm_pu, va_deg=va_deg)
        return True

    def _bound_loss(self, visit: _Visit, loss: Slopes, *, is_least: bool = False) -> None:
        within_mw = visit.tolerances.mismatch_mw
        cuts = LossCuts(
            self._case, self._layout, visit.candidate, visit.period, visit.memory, within_mw
        )
        lowered = cuts.lowered_to(loss.value) if is_least else []
        slopes = self.slope_terms(loss, visit.period)
        visit.cuts += [*lowered, *cuts.tangent(slopes, loss.value, with_caps=not lowered)]

    def _give_up(self, visit: _Visit, status: str) -> None:
        """With no slopes to go by, ask for other units in this period."""
        visit.note = (
            f"Ipopt found no AC state for a candidate in period {visit.period + 1}: {status}"
        )
        if visit.candidate.integral:
            on = self._layout["on"][visit.period]
            terms, constant = switched(visit.candidate, on, np.ones(len(on)))
            origin = f"period {visit.period + 1}: a commitment with no AC state"
            visit.cuts.append(
                Cut.from_terms(terms, constant - 1, "ac-failure", origin, convex=False)
            )

    def _feasibility_cut(self, visit: _Visit, optimum: Optimum, loss: Slopes | None) -> Cut:
        total = optimum.penalised
        by_p = total.p_mw if loss is None else total.p_mw - loss.p_mw
        slopes = Slopes(
            optimum.violation_mva,
            by_p / PENALTY,
            total.q_mvar / PENALTY,
            total.rating_mva / PENALTY,
        )
        origin = f"period {visit.period + 1}: {optimum.trouble}"
        terms = self.slope_terms(slopes, visit.period)
        return cut_broken_by(visit.candidate, terms, slopes.value, "ac-feasibility", origin)

    def _mvar_per_mw(self, period: int) -> Floats:
        load_mw, load_mvar = self._case.load_mw[period], self._case.load_mvar[period]
        return np.divide(load_mvar, load_mw, out=np.zeros(len(load_mw)), where=load_mw > 0)
