"""One step, solved wholly inside one worker: commit on the forecast, then meet the actuals."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cases.commitment.case import CommitmentCase
from cases.commitment.window import State, window
from cases.network import Floats
from engine.in_process import InProcessExecutor
from engine.loop import Loop
from engine.state import relative_gap
from engine.stop import Stop, Stopped
from engine.worker import present_job_probe
from gridbender.core.study import Tables, Tabulated
from gridbender.runs.results import verify_plan
from gridbender.runs.simulate import rules
from gridbender.runs.simulate.tables import DAY_AHEAD, DAY_AHEAD_COLUMNS, periods_of, state_after
from gridbender.studies.commitment.study import CommitmentStudy
from gridbender.studies.commitment.verify.schedule import Schedule

_SHED_MWH = 1e-4
# A dispatch that sheds load is solved again to this share of the gap, for at most this long.
_CLOSER, _CLOSER_S = 0.02, 30.0


@dataclass(frozen=True)
class Request:
    """`met` is None with no actuals. `aim_mwh` is where the stores should end, if they can."""

    ahead: CommitmentCase
    met: CommitmentCase | None
    kept: int
    state: State
    aim_mwh: Floats | None = None


@dataclass(frozen=True)
class Step:
    """The tables count periods from the step's start. `facts` say how they were come by."""

    tables: Tables
    facts: dict[str, Any]
    end: State


@dataclass(frozen=True)
class NoPlan:
    ending: str
    explanation: list[str]


@dataclass(frozen=True)
class _Solved:
    case: CommitmentCase
    plan: Tabulated
    cost: float
    gap: float

    def kept(self, count: int) -> tuple[Tables, Schedule]:
        tables = periods_of(self.plan.tables, range(count))
        return tables, Schedule.from_tables(window(self.case, 0, count), tables)


class _WindowStudy(CommitmentStudy):
    def __init__(self, case: CommitmentCase) -> None:
        self.case, self.solver, self.uncertainty = case, case.solver, case.uncertainty


class _SolveStop(Stop):
    """`solver.time_limit_s` is for each solve. The run passes its own stop on by cancelling."""

    def __init__(self, time_limit_s: float | None) -> None:
        super().__init__(time_limit_s)
        self.cancelled = present_job_probe()

    @property
    def requested(self) -> bool:
        return super().requested or self.cancelled()


def solve_step(request: Request) -> Step | NoPlan:
    began = time.process_time()
    with threadpool_limits(1):
        commitment, planned = _commit(request)
        if isinstance(planned, NoPlan):
            return planned
        plan_tables, plan = planned.kept(request.kept)
        dispatch, tables, schedule = rules.PLANNED, plan_tables, plan
        if request.met is not None:
            dispatch, real = _dispatch(request, planned, commitment)
            if isinstance(real, NoPlan):
                return real
            tables, schedule = real.kept(request.kept)
    uncertainty = planned.case.uncertainty
    facts = {
        "commitment": commitment,
        "dispatch": dispatch,
        "planned_cost": math.fsum(plan.costs().values()),
        "gap": planned.gap if math.isfinite(planned.gap) else None,
        "samples": uncertainty.sample_count if uncertainty.has_errors else 0,
        "cpu_s": round(time.process_time() - began, 3),
        "startup_cost": sum(schedule.costs()[name] for name in ("startup", "shutdown")),
        "began_mwh": request.state.stored_mwh.tolist(),
    }
    day_ahead: pd.DataFrame = plan_tables["units"].filter(DAY_AHEAD_COLUMNS)
    return Step({**tables, DAY_AHEAD: day_ahead}, facts, state_after(schedule))


def _commit(request: Request) -> tuple[str, _Solved | NoPlan]:
    case = request.state.starting(request.ahead)
    for commitment in rules.COMMITMENTS:
        found = _solve(rules.commitment_rules(case, commitment), commitment == rules.EASED)
        if isinstance(found, _Solved) or not found.ending.endswith("infeasible"):
            break
    if isinstance(found, _Solved) and request.met is None:
        found = _steered(request, found)
    return commitment, found


def _dispatch(request: Request, planned: _Solved, commitment: str) -> tuple[str, _Solved | NoPlan]:
    """The first rules under which no load is shed, or else those that shed the least."""
    best: tuple[str, _Solved] | None = None
    for dispatch, case in _dispatch_cases(request, planned, commitment):
        if best is not None and (
            dispatch == rules.RECOMMITTED or _shed_mwh(best[1], request) < _SHED_MWH
        ):
            break
        found = _solve(case, explain=dispatch == rules.RECOMMITTED)
        if isinstance(found, _Solved) and _shed_mwh(found, request) > _SHED_MWH:
            found = _closer(found)
        if isinstance(found, NoPlan):
            if best is None and (dispatch == rules.RECOMMITTED or "infeasible" not in found.ending):
                return dispatch, found
        elif best is None or _shed_mwh(found, request) < _shed_mwh(best[1], request) - _SHED_MWH:
            best = dispatch, found
    assert best is not None
    return best[0], _steered(request, best[1])


def _closer(found: _Solved) -> _Solved:
    """Within the usual gap, a dispatch may shed load that a fast start could have served."""
    solver, gap = found.case.solver, _CLOSER * found.case.solver.gap
    if found.gap <= gap:
        return found
    limit_s = min(solver.time_limit_s or math.inf, _CLOSER_S)
    solver = solver.model_copy(update={"gap": gap, "time_limit_s": limit_s})
    closer = _solve(replace(found.case, solver=solver))
    if isinstance(closer, NoPlan) or closer.cost >= found.cost:
        return found
    return replace(closer, case=found.case)


def _dispatch_cases(
    request: Request, planned: _Solved, commitment: str
) -> Iterator[tuple[str, CommitmentCase]]:
    assert request.met is not None
    count = min(request.met.periods, request.kept + _periods_to_ramp(request.met))
    case = request.state.starting(window(request.met, 0, count))
    _, plan = planned.kept(count)
    case = rules.with_end(case, plan.energy_mwh[-1])
    on = np.where(rules.fast_starts(case) & (plan.on < 0.5), np.nan, plan.on)
    held = replace(case, held={"on": on})
    if commitment == rules.SECURE:
        yield rules.HELD, rules.dispatch_rules(held, rules.HELD)
    if commitment == rules.EASED or case.holds_contingency_reserve or len(case.storage):
        yield rules.RELEASED, rules.dispatch_rules(held, rules.RELEASED)
    yield rules.RECOMMITTED, rules.dispatch_rules(case, rules.RECOMMITTED)


def _periods_to_ramp(case: CommitmentCase) -> int:
    """How far a dispatch looks past its step, so that it leaves every unit able to go on."""
    units = case.units
    ramp_mw = np.minimum(units.ramp_up_mw, units.ramp_down_mw)
    range_mw = units.p_max_mw.max(axis=0) - units.p_min_mw.min(axis=0)
    return 1 + math.ceil((range_mw / np.maximum(ramp_mw, 1e-6)).max())


def _steered(request: Request, found: _Solved) -> _Solved:
    """With the stores ending at the aim, if that costs no more than the gap allows."""
    if request.aim_mwh is None or not len(request.aim_mwh):
        return found
    case = found.case
    energy_mwh = np.full((case.periods, len(case.storage)), np.nan)
    energy_mwh[request.kept - 1] = request.aim_mwh
    steered = _solve(replace(case, held=case.held | {"energy": energy_mwh}))
    if isinstance(steered, NoPlan):
        return found
    sheds = _shed_mwh(steered, request) > _shed_mwh(found, request) + _SHED_MWH
    return found if sheds or relative_gap(steered.cost, found.cost) > case.solver.gap else steered


def _shed_mwh(solved: _Solved, request: Request) -> float:
    buses = solved.plan.tables["buses"]
    return buses["shed_mw"][buses["period"] <= request.kept].sum() * solved.case.step_h


def _solve(case: CommitmentCase, explain: bool = False) -> _Solved | NoPlan:
    study, stop = _WindowStudy(case), _SolveStop(case.solver.time_limit_s)
    master, checks = study.build()
    with InProcessExecutor() as executor:
        outcome = Loop(master, checks, executor, gap=case.solver.gap, stop=stop).run()
    if stop.cancelled():
        raise Stopped
    if (best := outcome.state.best) is None:
        if outcome.ending == "stopped":
            return NoPlan("time-limit", ["solver.time_limit_s ran out first. Raise it."])
        return NoPlan(outcome.ending, study.explain(outcome, master, stop) if explain else [])
    plan = study.tabulate(best, master.layout)
    cost = math.fsum(plan.costs.values())
    verification = verify_plan(study, plan.tables, {"objective": cost, "costs": plan.costs})
    if not verification.passed:
        return NoPlan("verification-failed", list(verification.failures))
    return _Solved(case, plan, cost, relative_gap(cost, min(outcome.state.convex_bound, cost)))
