"""A plan for each period: its AC optimal power flow, with the commitment held.

Where that has no solution, the task asks for more room from the other periods, and then for other
units. Its findings are:

- `dispatch` for `dispatch_columns`, with `vm_pu` and `va_deg`: a secure AC state, if there is one;
- `tangent`, `tangent_columns`, `tangent_upper` and `tangent_per_load`: the local cut there (47);
- `wanted_on`: how far each unit would run to mend the period, or `hopeless` if no units can;
- what the next visit starts from.

Once a period is hopeless no plan can come of the candidate, so a worker leaves its other periods.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Check, Findings, Outcome, Task
from engine.program import Program
from subproblems.commitment.ac_opf import Optimum
from subproblems.commitment.ac_remedy import WANTED, asked_capacity, newly_wanted, other_units
from subproblems.commitment.ac_secure import Attempt, SecureOpf, Visit
from subproblems.commitment.period_model import PeriodModel, PeriodModels
from subproblems.commitment.period_rows import MasterRows

_WARM = "warm_"
# A MW of the other periods' room costs this multiple of the period's highest price.
_ROOM_PRICE = 3.0
# Other starts are tried beyond these shares over the expected cost, and on any failure if small.
_DOUBT, _DOUBT_SMALL, _SMALL_NETWORK = 0.2, 0.005, 15
_BAND_SHARES = (0.9, 0.1)


class AcDispatch:
    """Each task is a period."""

    def __init__(
        self,
        case: CommitmentCase,
        master: MasterRows,
        risk: Sequence[RiskModel],
        linear: Sequence[Check],
    ) -> None:
        self._master, self._models = master, PeriodModels(case, master)
        self._opf = SecureOpf(case, master.layout, risk, linear)
        self._latest_start: Findings = {}
        self._helpful_units = np.zeros(len(case.units.bus), dtype=bool)
        self._small = len(case.network.buses) <= _SMALL_NETWORK
        self._hopeless_values = np.zeros(0)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        if np.array_equal(candidate.values, self._hopeless_values):
            return Outcome(feasible=False)
        outcome = self._solve(candidate, task)
        if self._needs_only_insisting(candidate, task, outcome.findings):
            known = {name: each for name, each in outcome.findings.items() if name != "signature"}
            outcome = self._solve(candidate, replace(task, previous=known))
        if "hopeless" in outcome.findings and not self._small:
            self._hopeless_values = candidate.values
        return outcome

    def _needs_only_insisting(self, candidate: Candidate, task: Task, found: Findings) -> bool:
        """Whether the remedy did with the same units, so that the lower penalty may be to blame."""
        if "wanted_on" not in found or "hopeless" in found or "insisted" in found:
            return False
        running = candidate.values[self._master.layout["on"][task.index]]
        return np.allclose(found["wanted_on"], running, rtol=0, atol=WANTED)

    def _solve(self, candidate: Candidate, task: Task) -> Outcome:
        model, values, known = self._models[task.index], candidate.values, task.previous
        held = model.rows.within_room(values)
        signature = _signature(held)
        if np.array_equal(known.get("signature", ()), signature):
            return Outcome(feasible=bool(known["fits"]), findings=known)

        start = {k.removeprefix(_WARM): v for k, v in known.items() if k.startswith(_WARM)}
        if "wanted_on" in known:
            # The remedy's multipliers are for fractions of units, and mislead Ipopt.
            start = {"watched": start["watched"]} if "watched" in start else {}
        cuts = model.rows.cuts_among(candidate.cuts)
        watched = set(known["watched_outages"].tolist()) if "watched_outages" in known else set()
        visit = Visit(model, values, list(cuts), start or self._latest_start, watched)
        # The remedy proved its units at the higher penalty, and they may do only at that.
        insist = "wanted_on" in known or "insisted" in known
        attempt = self._best_of_starts(visit, held, insist)
        fits = attempt.secure
        if not fits and (loose := model.rows.loosened(values, _ROOM_PRICE * model.highest_price)):
            attempt = self._opf.solve(visit, model.reduced(loose), insist)
        self._latest_start = visit.start
        findings = {_WARM + name: array for name, array in visit.start.items()}
        findings |= {"signature": signature, "fits": np.array(fits)}
        if insist:
            findings["insisted"] = np.array(True)
        local = self._guides(visit, attempt, findings)
        if attempt.secure:
            solution = attempt.optimum.solution
            findings |= {"vm_pu": solution.vm_pu, "va_deg": solution.va_deg}
            findings["price"] = -solution.active_price
            findings["dispatch"] = attempt.optimum.point[model.own]
            findings["dispatch_columns"] = model.rows.columns
        else:
            findings |= other_units(self._opf, visit, attempt.optimum, self._helpful_units)
            if "wanted_on" in findings and "hopeless" not in findings:
                local += asked_capacity(model, values, findings["wanted_on"])
                self._helpful_units |= newly_wanted(model, values, findings["wanted_on"])
        findings["watched_outages"] = np.array(sorted(visit.watched_outages), dtype=np.int64)
        new_cuts = [*visit.cuts[len(cuts) :], *local]
        return Outcome(new_cuts, fits, findings=findings, counts=dict(visit.counts))

    def _best_of_starts(self, visit: Visit, held: Program, insist: bool) -> Attempt:
        """An optimum far dearer than the master expects may be a poor local one."""
        model, reduced, small = visit.model, visit.model.reduced(held), self._small
        expected = float(held.cost @ visit.values[model.rows.columns])
        doubted = expected + (_DOUBT_SMALL if small else _DOUBT) * max(
            abs(expected), model.usual_cost / 10
        )

        def cost(attempt: Attempt) -> float:
            return float(held.cost @ attempt.optimum.point[model.own]) if attempt.secure else np.inf

        best, start = self._opf.solve(visit, reduced, insist), visit.start
        for band_share in _BAND_SHARES:
            if cost(best) <= doubted or not (best.secure or small):
                break
            visit.start = {"band_share": np.array(band_share)}
            if cost(other := self._opf.solve(visit, reduced, insist)) < cost(best):
                best, start = other, visit.start
        visit.start = start
        return best

    def _guides(self, visit: Visit, attempt: Attempt, findings: Findings) -> list[Cut]:
        """The tangent, and a copy that binds only while this period has these very units."""
        model, optimum = visit.model, attempt.optimum
        on = model.layout["on"][model.period]
        running = visit.values[on] > 0.5
        name = f"{model.period} {np.packbits(running).tobytes().hex()}"
        origin = f"period {model.period + 1}: the AC network, with these units"
        # Both sum to `running.sum()` less the number of units that differ.
        same, most = np.where(running, 1.0, -1.0), float(running.sum())
        tangent = _tangent(model, optimum, findings) if optimum.solution.converged else None
        if not attempt.secure and (tangent is None or not optimum.shortfalls):
            return [
                Cut.from_terms(
                    [(on, same)], most - 1, "ac-tried", origin, convex=False, slot=f"tried {name}"
                )
            ]
        if tangent is None:
            return []
        program = self._master.program
        ends = tangent.coefficients * np.array([program.lower, program.upper])[:, tangent.columns]
        reach = np.abs(tangent.coefficients) * np.abs(model.case.load_mw[model.period]).sum()
        relief = max(
            0.0, np.where(np.isfinite(ends), ends, reach).max(axis=0).sum() - tangent.upper
        )
        terms = [(tangent.columns, tangent.coefficients), (on, relief * same)]
        upper = tangent.upper + relief * most
        return [
            replace(tangent, convex=False, slot=f"tangent {name}"),
            Cut.from_terms(terms, upper, "ac-tried", origin, convex=False, slot=f"tried {name}"),
        ]


def _tangent(model: PeriodModel, optimum: Optimum, findings: Findings) -> Cut | None:
    """None where power is free, as the multipliers are then only rounding."""
    solution = optimum.solution
    size = max(np.abs(solution.active_price).max(), np.abs(solution.reactive_price).max())
    if size < 1e-5 * model.usual_price:
        return None
    cut = model.cut(optimum.slopes / size, optimum.least / size, "ac-tangent", "the AC network")
    findings |= {"tangent": cut.coefficients, "tangent_columns": cut.columns}
    findings |= {
        "tangent_upper": np.array(cut.upper),
        "tangent_per_load": -solution.active_price / size,
    }
    return cut


def _signature(program: Program) -> Floats:
    """Equal for a period that is asked the same question again."""
    sides = np.concatenate([program.lower, program.upper, program.row_lower, program.row_upper])
    return np.frombuffer(hashlib.blake2b((sides.round(7) + 0.0).tobytes()).digest(), np.uint8)
