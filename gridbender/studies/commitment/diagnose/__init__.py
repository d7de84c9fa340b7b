"""Why a commitment is infeasible.

The limits are put back one family at a time, simplest first. The first family that cannot be met
is the cause, and the least that it must give is the shortfall. The AC network comes last.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.interfaces import Master
from engine.loop import LoopResult
from engine.program import Program
from engine.stop import Stop, Stopped
from gridbender.studies.commitment.diagnose.ac import AcDiagnosis, cone_rows
from gridbender.studies.commitment.diagnose.equipment import contradictions, own_limits
from gridbender.studies.commitment.diagnose.words import (
    NEGLIGIBLE,
    OVERLOAD,
    SHED,
    amount,
    sentences,
)
from gridbender.studies.commitment.risk import CommitmentRisk
from master.commitment.solver import CommitmentMaster
from master.solver.elastic import least_violations, without_rows
from master.solver.linear import LinearProgram

_CUT_FAMILIES = {
    "line": ("is {} MW over its rating", f"raise that rating, {OVERLOAD}, or {SHED}"),
    "line-outage": (
        "is {} MW over its rating",
        f"raise its emergency rating, {OVERLOAD}, name that outage in security.skip_outages, or "
        "set security.line_outages = false",
    ),
    "unit-outage": (
        "is {} MW over its rating",
        f"add reserve on the far side of that line, {OVERLOAD}, or set "
        "security.unit_outages = false",
    ),
    "angle": ("carries {} MW more than its angle limit allows", f"widen that limit, or {SHED}"),
    "interface": ("is {} MW beyond its limit", f"widen that limit, {OVERLOAD}, or {SHED}"),
    "contingency-cover": (
        "is {} MW out of balance",
        f"add capacity, {SHED}, or name that contingency in security.skip_outages",
    ),
    "contingency": (
        "is {} MW over its rating",
        f"raise its emergency rating, {OVERLOAD}, or name that contingency in "
        "security.skip_outages",
    ),
}


@dataclass(frozen=True)
class _Family:
    """`describe` takes a position in `rows`, and that row's excess."""

    rows: Ints
    describe: Callable[[int, float], str]
    remedy: str


def explain_commitment(
    case: CommitmentCase, risk: CommitmentRisk, outcome: LoopResult, master: Master, stop: Stop
) -> list[str]:
    assert isinstance(master, CommitmentMaster)
    if reasons := contradictions(case, master) or _capacity(case, master):
        return reasons
    families = list(_families(case, risk, master, stop))
    program = without_rows(master.current_program(), cone_rows(master))
    linear = partial(_first_unmet, program, families, stop)
    with suppress(Stopped):
        if reasons := own_limits(case, master, stop):
            return reasons
        if not case.security.ac:
            return linear(integer=False) or linear(integer=True)
        ac = AcDiagnosis(case, risk, master, outcome.state.memory.get("ac", {}), stop)
        if outcome.ending != "infeasible":
            return ac.of_any_units() or ac.of_the_schedule()
        if LinearProgram(program).solve(stop) is None and (reasons := linear(integer=False)):
            return reasons
        return ac.of_any_units() or linear(integer=True) or ac.of_the_schedule()
    return ["The run was stopped before it had found the cause."]


def _first_unmet(
    program: Program, families: Sequence[_Family], stop: Stop, *, integer: bool
) -> list[str]:
    for position, family in enumerate(families):
        later = [np.zeros(0, dtype=int), *(each.rows for each in families[position + 1 :])]
        simpler = without_rows(program, np.concatenate(later))
        excess = _shortfall(simpler, family.rows, stop, integer)
        if excess is not None:
            return sentences(excess, family.describe, family.remedy)
    return []


def _shortfall(program: Program, rows: Ints, stop: Stop, integer: bool) -> Floats | None:
    """The relaxation finds a cause quickly, and whole units then give its true size."""
    excess = least_violations(program, rows, stop, integer=integer)
    if excess is None or np.abs(excess).max() <= NEGLIGIBLE:
        return None
    exact = None if integer else least_violations(program, rows, stop, integer=True)
    return excess if exact is None else exact


def _capacity(case: CommitmentCase, master: CommitmentMaster) -> list[str]:
    """What plain sums show."""
    units, sites, stores = case.units, case.renewables, case.storage
    load_mw, on = (case.load_mw + case.shunt_mw).sum(axis=1), master.layout["on"]
    most_mw = np.maximum(units.p_max_mw, 0).sum(axis=1) + sites.forecast_mw.sum(axis=1)
    most_mw += stores.most_discharge_mw().sum(axis=-1)
    running = np.where(units.p_min_mw < 0, master.program.upper[on], master.program.lower[on])
    least_mw = (units.p_min_mw * running).sum(axis=1) + sites.minimum_mw.sum(axis=1)
    least_mw -= stores.most_charge_mw().sum(axis=-1)
    short = sentences(
        np.maximum(load_mw - most_mw, 0.0) * (case.security.load_shedding_cost is None),
        lambda period, mw: f"period {period + 1}: load exceeds capacity by {amount(mw)} MW",
        f"add capacity, check that the load is in MW, or {SHED}",
    )
    return short or sentences(
        np.maximum(least_mw - load_mw, 0.0) * (not case.security.ac and not case.dc_lines),
        lambda period, mw: (
            f"period {period + 1}: the least output of the units that must run exceeds load by "
            f"{amount(mw)} MW"
        ),
        "lower p_min_mw, or relax must_run, min_up_h or initial_h",
    )


def _families(
    case: CommitmentCase, risk: CommitmentRisk, master: CommitmentMaster, stop: Stop
) -> Iterator[_Family]:
    rows = master.rows
    names = [case.units.name[unit] for unit in np.flatnonzero(case.covered_units())]
    yield _balance(case, master, stop)
    if "system_need" in rows:
        periods = np.flatnonzero(case.system_reserve_mw > 0) + 1
        yield _Family(
            rows["system_need"],
            lambda k, mw: f"period {periods[k]}: the system reserve is {amount(mw)} MW short",
            "add capacity, or lower the reserve",
        )
    if (reserves := case.reserves) is not None:
        yield _Family(
            rows["product_need"],
            lambda k, mw: (
                f"period {k // len(reserves) + 1}: reserve {reserves.name[k % len(reserves)]} is "
                f"{amount(mw)} MW short"
            ),
            "lower its requirement_mw, widen its units, area or within_minutes, or give it a "
            "shortfall_cost",
        )
    if names:
        yield _Family(
            rows["cover"],
            lambda k, mw: (
                f"period {k // len(names) + 1}: the other units are {amount(mw)} MW short of "
                f"replacing unit {names[k % len(names)]} when it is out"
            ),
            f"add capacity, {SHED}, or set security.unit_outages = false",
        )
    epsilon = "raise uncertainty.epsilon"
    settings = case.uncertainty.settings
    if settings.surplus == "curtailed" and not settings.curtailment_credit:
        epsilon = f"set uncertainty.curtailment_credit = true, {epsilon}"
    if "share_total" in rows:
        up_mw, down_mw = risk.reserve_up_mw, risk.reserve_down_mw
        yield _Family(
            rows["share_total"],
            lambda t, share: (
                f"period {t + 1}: an epsilon of {case.uncertainty.epsilon('reserve'):g} calls for "
                f"{amount(up_mw[t])} MW of reserve up and {amount(down_mw[t])} MW down, and the "
                f"units are {amount(share * max(up_mw[t], down_mw[t]))} MW short"
            ),
            f"{epsilon}, choose a less cautious uncertainty.model, or add flexible capacity",
        )
    if "emission_cap" in rows:
        yield _Family(
            rows["emission_cap"],
            lambda _, tonnes: (
                f"the least that the units can emit is {amount(tonnes)} t over the cap"
            ),
            f"raise emissions.cap_t, give emissions.price in its place, or {SHED}",
        )
    cuts, first = list(master.cuts.values()), master.program.matrix.shape[0]
    for name, (verdict, remedy) in _CUT_FAMILIES.items():
        members = [row for row, cut in enumerate(cuts) if cut.family == name]
        if risk.uncertain and name not in ("angle", "contingency-cover"):
            remedy = f"{epsilon} (the flow includes its margin for forecast errors), {remedy}"
        if members:
            origins = [cuts[row].origin for row in members]
            yield _Family(first + np.array(members), _cut_describer(origins, verdict), remedy)


def _cut_describer(origins: list[str], verdict: str) -> Callable[[int, float], str]:
    def describe(position: int, excess: float) -> str:
        subject, when, outage = origins[position].partition(" when ")
        return f"{subject} {verdict.format('at least ' + amount(excess))}{when}{outage}"

    return describe


def _balance(case: CommitmentCase, master: CommitmentMaster, stop: Stop) -> _Family:
    def ramps_are_the_cause() -> bool:
        units, unlimited = case.units, np.full(len(case.units), np.inf)
        nimble = replace(
            units,
            ramp_up_mw=unlimited,
            ramp_down_mw=unlimited,
            startup_limit_mw=units.p_max_mw + unlimited,
            shutdown_limit_mw=units.p_max_mw + unlimited,
            initial_stop_mw=None,
        )
        security = replace(case.security, unit_outages=False, contingencies=())
        no_reserve = np.zeros(case.periods)
        simple = replace(case, units=nimble, security=security, system_reserve_mw=no_reserve)
        other = CommitmentMaster(replace(simple, reserves=None, emissions=None), None)
        return _shortfall(other.program, other.rows["balance"], stop, integer=True) is None

    cause: list[str] = []

    def describe(row: int, excess_mw: float) -> str:
        period, island = divmod(row, case.islands)
        if not cause:
            cause.append("ramp limits" if ramps_are_the_cause() else "ranges and minimum times")
        side = "above" if excess_mw > 0 else "short of"
        return (
            f"period {period + 1}: the units' {cause[0]} leave supply {amount(excess_mw)} MW "
            f"{side} load{f' in {case.island_name(island)}' * (case.islands > 1)}"
        )

    remedy = "relax the units' ramp_up_mw, ramp_down_mw, min_up_h, min_down_h, p_min_mw or initial "
    return _Family(master.rows["balance"], describe, f"{remedy}states, add storage, or {SHED}")
