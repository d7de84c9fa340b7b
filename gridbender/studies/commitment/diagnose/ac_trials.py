"""Each period's AC limits, put back one kind at a time, with every unit free to run in part.

That is kinder than any schedule, so what fails here fails whichever units run.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.interfaces import Findings
from gridbender.studies.commitment.risk import CommitmentRisk
from master.commitment.solver import CommitmentMaster
from subproblems.commitment.ac_bound import FAMILY as CONE_FAMILY
from subproblems.commitment.ac_opf import Shortfall
from subproblems.commitment.ac_secure import Attempt, SecureOpf, Visit
from subproblems.commitment.checks import linear_checks
from subproblems.commitment.period_model import PeriodModel, PeriodModels, Reduced
from subproblems.commitment.period_rows import MasterRows

_MOST_LAZY_ROUNDS = 5
_NO_OUTAGES = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True)
class FatalOutage:
    """`rivals` are the outages that it cannot be survived along with. With none, it fails alone."""

    name: str
    period: int
    words: str
    rivals: Sequence[str] = ()


@dataclass
class Causes:
    """Shortfalls are by period. An empty list stands for a solve that found no AC state at all."""

    network: dict[int, list[Shortfall]] = field(default_factory=dict)
    margins: dict[int, list[Shortfall]] = field(default_factory=dict)
    outages: dict[int, FatalOutage] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.network or self.margins or self.outages)


class AcTrials:
    """`causes` grows with each period. An outage that has been named is left out from then on."""

    def __init__(
        self, case: CommitmentCase, risk: CommitmentRisk, master: CommitmentMaster
    ) -> None:
        self.causes = Causes()
        self._case, layout = case, master.layout
        self._models = PeriodModels(case, MasterRows(master.program, layout, master.column_period))
        linear = linear_checks(case, layout, risk.line, risk.line_outage)
        self._opf = SecureOpf(case, layout, risk.line, linear)
        self._cuts = [cut for cut in master.cuts.values() if cut.family != CONE_FAMILY]
        self._no_values = np.zeros(len(master.program.cost))
        self._start: Findings = {}
        self._watched: set[int] = set()

    def examine(self, period: int) -> None:
        model, security = self._models[period], self._case.security
        visit, reduced = self._visit(model, self._no_values), _every_unit_free(model)
        attempt = self._solve(visit, reduced, self._unnamed_outages())
        if attempt.secure:
            return
        plain = attempt
        if security.ac_errors or security.ac_outages:
            plain = self._solve(replace(visit, with_margins=False), reduced, _NO_OUTAGES)
        if not plain.secure:
            self.causes.network[period] = _shortfalls(plain)
            return
        if security.ac_errors:
            guarded = self._solve(visit, reduced, _NO_OUTAGES) if security.ac_outages else attempt
            if not guarded.secure:
                self.causes.margins[period] = _shortfalls(guarded)
                if not security.ac_outages:
                    return
                visit.with_margins = False
                attempt = self._solve(visit, reduced, self._unnamed_outages())
        while attempt.breaches:
            self._name_outages(visit, reduced, attempt)
            attempt = self._solve(visit, reduced, self._unnamed_outages())

    def shortfalls_of(self, schedule: Floats, period: int) -> list[Shortfall] | None:
        """What is short with the schedule's own units, or None where they will do."""
        model, master_on = self._models[period], self._models[period].layout["on"][period]
        held = model.rows.alone().holding(
            model.rows.position(master_on), np.round(schedule[model.rows.columns])
        )
        attempt = self._solve(self._visit(model, schedule), model.reduced(held), None)
        if attempt.secure:
            return None
        after_outages = [
            Shortfall("outage", f"when {self._name(each.outage)} is out, {each.words}", each.excess)
            for each in attempt.breaches
        ]
        return after_outages or _shortfalls(attempt)

    def _name_outages(self, visit: Visit, reduced: Reduced, failed: Attempt) -> None:
        """At least one of the outages that `failed` leaves broken."""
        period, named = visit.model.period, self.causes.outages
        # An outage's worst breach comes first.
        suspects = {each.outage: each for each in reversed(failed.breaches)}
        for outage in sorted(suspects):
            if breaches := self._solve(visit, reduced, np.array([outage])).breaches:
                named[outage] = FatalOutage(self._name(outage), period, breaches[0].words)
        if not named.keys() & suspects.keys():
            outage = min(suspects)
            others = sorted(visit.watched_outages - named.keys() - {outage})
            rivals = [self._name(other) for other in others] or ["the others"]
            named[outage] = FatalOutage(self._name(outage), period, suspects[outage].words, rivals)

    def _visit(self, model: PeriodModel, values: Floats) -> Visit:
        return Visit(model, values, model.rows.cuts_among(self._cuts), {}, self._watched)

    def _solve(self, visit: Visit, reduced: Reduced, outages: Ints | None) -> Attempt:
        trial = replace(visit, start=self._start, only_outages=outages)
        for _ in range(_MOST_LAZY_ROUNDS):
            attempt = self._opf.solve(trial, reduced, insist=True)
            if attempt.secure or attempt.breaches or not attempt.optimum.solution.converged:
                break
            # A solve that falls short skips the lazy limits, and would understate what it lacks.
            values = trial.model.spliced(trial.values, attempt.optimum.point)
            known = {cut.origin for cut in trial.cuts}
            broken = self._opf.linear.broken_by(values, trial.model.period)
            if not (unknown := [cut for cut in broken if cut.origin not in known]):
                break
            trial.cuts.extend(unknown)
        # A point that was bent towards a hopeless limit is a poor start for the next.
        if attempt.secure:
            self._start = trial.start
        return attempt

    def _unnamed_outages(self) -> Ints:
        count = len(self._case.network.branches) + len(self._case.units)
        count += len(self._case.security.contingencies)
        return np.setdiff1d(np.arange(count), list(self.causes.outages))

    def _name(self, outage: int) -> str:
        assert self._opf.outages is not None
        return self._opf.outages.name(outage)


def _every_unit_free(model: PeriodModel) -> Reduced:
    """Running is rewarded, as a unit that is off holds no voltage after an outage."""
    program, first = model.rows.alone(), model.own.start
    cost = program.cost.copy()
    cost[np.concatenate([model.place("start"), model.place("stop")]) - first] = 0.0
    size_mw = np.maximum(model.case.units.p_max_mw[model.period], 1.0)
    cost[model.on - first] = -model.usual_price * size_mw
    return model.reduced(replace(program, cost=cost))


def _shortfalls(attempt: Attempt) -> list[Shortfall]:
    return attempt.optimum.shortfalls if attempt.optimum.solution.converged else []
