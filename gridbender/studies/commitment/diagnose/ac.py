"""Why a commitment has no plan on the AC network, in words, with what would help."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.errors import listing
from cases.network import Floats, Ints
from engine.interfaces import Findings
from engine.stop import Stop, Stopped
from engine.worker import cancellable
from gridbender.studies.commitment.diagnose.ac_trials import AcTrials, FatalOutage
from gridbender.studies.commitment.diagnose.words import MOST_LISTED, OVERLOAD, SHED, amount
from gridbender.studies.commitment.risk import CommitmentRisk
from master.commitment.solver import CommitmentMaster
from master.solver.elastic import nearest_point
from subproblems.commitment.ac_bound import FAMILY as CONE_FAMILY
from subproblems.commitment.ac_opf import Shortfall

# Once there is a cause to tell, further periods are examined up to this many bus-periods.
_BUS_PERIODS = 2000
_FEWEST_PERIODS = 2
# A shortfall below this share of its period's largest is left unsaid.
_MINOR_SHARE = 0.02
_WANTED = 1e-3
# In MVA of cone cuts: a unit that runs or rests against its period's wish.
_UNWANTED_MVA = 1e-3
_NO_STATE = "no AC state was found, even with the limits let go"
_MARGIN_ADVICE = (
    "raise uncertainty.epsilon",
    "choose a less cautious uncertainty.model",
    "set security.ac_errors = false",
)
_SCHEDULE_ADVICE = (
    "relax the units' p_min_mw, ramp_up_mw, ramp_down_mw, min_up_h, min_down_h or initial states",
    "add storage",
)
_ADVICE = {
    "too little active": ("add capacity", SHED),
    "too much active": ("lower the units' minimum outputs", "add storage"),
    "too little reactive": ("widen the reactive ranges or the voltage band", "add a shunt", SHED),
    "too much reactive": ("widen the reactive ranges or the voltage band", "add a reactor"),
    "rating": ("raise that rating", OVERLOAD, SHED),
    "cut": ("raise that rating", OVERLOAD, SHED),
    "angle": ("widen that angle limit", SHED),
    "margin": ("widen the reactive ranges or the voltage band",),
    "outage": ("name that outage in security.skip_outages",),
}

ByPeriod = Mapping[int, Sequence[Shortfall]]


class AcDiagnosis:
    """`memory` has the last findings of each period's AC task, where the run came that far."""

    def __init__(
        self,
        case: CommitmentCase,
        risk: CommitmentRisk,
        master: CommitmentMaster,
        memory: Mapping[int, Findings],
        stop: Stop,
    ) -> None:
        self._case, self._master, self._memory, self._stop = case, master, memory, stop
        self._trials = AcTrials(case, risk, master)

    def of_any_units(self) -> list[str]:
        """What fails in a period whichever units run. When stopped, what was found by then."""
        case, causes, waiting = self._case, self._trials.causes, self._unproven_periods()
        most = max(_FEWEST_PERIODS, _BUS_PERIODS // len(case.network.buses))
        count = len(waiting)
        with suppress(Stopped), cancellable(lambda: self._stop.requested):
            while waiting and not (causes and count - len(waiting) >= most):
                self._trials.examine(waiting[0])
                del waiting[0]
        if not causes:
            return []
        unexamined = f"There may be more, as {len(waiting)} of the periods went unexamined."
        return [
            *([unexamined] if waiting else []),
            *self._told(causes.network, "", ()),
            *self._told(causes.margins, "with the margins for forecast errors, ", _MARGIN_ADVICE),
            *_fatal_outages(case, causes.outages.values()),
        ]

    def of_the_schedule(self) -> list[str]:
        """For where each period passes alone. Raises `Stopped`."""
        self._stop.raise_if_requested()
        cone = cone_rows(self._master)
        program, on = self._master.current_program(), self._master.layout["on"]
        cost = np.zeros(len(program.cost))
        for period, found in self._memory.items():
            if "wanted_on" in found:
                cost[on[period]] = _UNWANTED_MVA * np.where(found["wanted_on"] > _WANTED, -1, 1)
        schedule = nearest_point(program, cone, cost, self._stop)
        if schedule is None:
            return []
        periods = self._strained_periods(schedule)
        with cancellable(lambda: self._stop.requested):
            tried = {t: self._trials.shortfalls_of(schedule, t) for t in periods[:MOST_LISTED]}
        if short := {period: each for period, each in tried.items() if each is not None}:
            return [
                "Each period has an AC state if units may run in part, but no schedule of whole "
                "units was found that has. The nearest fails as follows.",
                *self._told(short, "", _SCHEDULE_ADVICE),
            ]
        where = f", around period {listing([str(t + 1) for t in periods])}" if periods else ""
        return [
            "Each period has an AC state of its own, but none were found that the ramp limits and "
            f"the stores can join{where}.",
            self._advice([*_SCHEDULE_ADVICE, SHED]),
        ]

    def _unproven_periods(self) -> list[int]:
        """Those with no secure state yet: hopeless ones first, and from the extremes of load in."""
        memory, rank = self._memory, self._case.load_mw.sum(axis=1).argsort().argsort()
        from_extreme = np.minimum(rank + 0.5, rank.max() - rank)
        periods = [t for t in range(len(rank)) if "dispatch" not in memory.get(t, {})]
        return sorted(periods, key=lambda t: ("hopeless" not in memory.get(t, {}), from_extreme[t]))

    def _strained_periods(self, schedule: Floats) -> list[int]:
        """Where the schedule breaks a cone cut, or else where the run's last one failed."""
        period_of = self._master.column_period
        broken = {
            int(period_of[cut.columns[0]])
            for cut in self._master.cuts.values()
            if cut.family == CONE_FAMILY and len(cut.columns) and cut.violation(schedule) > 1e-5
        }
        return sorted(broken or (t for t, found in self._memory.items() if not found["fits"]))

    def _told(self, by_period: ByPeriod, when: str, advice: Sequence[str]) -> list[str]:
        """The largest shortfalls in the order of their periods, and the advice that fits them."""
        if not by_period:
            return []
        found = [
            (period, each)
            for period, shortfalls in by_period.items()
            for each in shortfalls or [Shortfall("unsolved", _NO_STATE, 0.0)]
            if not shortfalls or each.amount >= _MINOR_SHARE * shortfalls[0].amount
        ]
        largest = sorted(found, key=lambda pair: -pair[1].amount)[:MOST_LISTED]
        sentences = [
            f"period {period + 1}: {when}{each.words.replace('{}', amount(each.amount))}."
            for period, each in sorted(largest, key=lambda pair: pair[0])
        ]
        if len(found) > len(largest):
            sentences.append(f"There are {len(found) - len(largest):,} smaller shortfalls.")
        fitting = [remedy for _, each in largest for remedy in _remedies(each)]
        return [*sentences, self._advice([*advice, *fitting])]

    def _advice(self, remedies: Sequence[str]) -> str:
        """Keys come last, and none that the study has set already."""
        security = self._case.security
        taken = {SHED: security.load_shedding_cost, OVERLOAD: security.overload_cost}
        left = [each for each in dict.fromkeys(remedies) if taken.get(each) is None]
        *first, last = sorted(left, key=lambda each: each.startswith("set "))
        return f"To mend this, {', '.join([*first, f'or {last}']) if first else last}."


def cone_rows(master: CommitmentMaster) -> Ints:
    """Their places in the master's current program."""
    is_cone = [cut.family == CONE_FAMILY for cut in master.cuts.values()]
    return master.program.matrix.shape[0] + np.flatnonzero(is_cone)


def _remedies(shortfall: Shortfall) -> Sequence[str]:
    kind = shortfall.family
    if kind in ("active", "reactive"):
        kind = shortfall.words.partition(" power")[0]
    return _ADVICE.get(kind, ("check the network's impedances and the size of the load", SHED))


def _fatal_outages(case: CommitmentCase, outages: Iterable[FatalOutage]) -> list[str]:
    sentences, security = [], case.security
    names = [f"line {case.network.branch_name(branch)}" for branch in security.skipped_branches]
    names += [f"unit {case.units.name[unit]}" for unit in security.skipped_units]
    names += security.skipped_contingencies
    for each in outages:
        also = f" as well as that of {listing(each.rivals)}" if each.rivals else ""
        sentences.append(
            f"period {each.period + 1}: no choice of units and outputs was found that survives "
            f"the loss of {each.name}{also}: {each.words}."
        )
        names.append(each.name)
    if not sentences:
        return []
    return [
        *sentences,
        "To mend this, strengthen the network there, or leave "
        f"{'that outage' if len(sentences) == 1 else 'those outages'} unchecked: set "
        f"security.skip_outages = {json.dumps(names, ensure_ascii=False)}.",
    ]
