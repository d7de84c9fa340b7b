"""A period's AC optimum under the limits that are too many to write out.

Those are the master's lazy limits, the margins for forecast errors and the states after outages.
Each is taken on when an optimum breaks it, and the period is solved again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
from scipy import sparse

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from cases.tolerances import VOLTAGE_PU, Tolerances
from engine.cut import Cut
from engine.interfaces import Check, Findings, Layout
from engine.stop import Stopped
from engine.worker import job_cancelled
from powerflow.admittance import Admittance
from subproblems.commitment.ac_margins import AcMargins, Margins
from subproblems.commitment.ac_opf import ElasticOpf, Optimum, SoftRows
from subproblems.commitment.ac_outages import AcOutages, Breach
from subproblems.commitment.ac_state import AcState
from subproblems.commitment.linear_limits import LinearLimits
from subproblems.commitment.period_model import PeriodModel, Reduced

# Multiples of the period's highest price. The second is tried where the first leaves a shortfall.
_PENALTIES = (100.0, 3000.0)
_SMALL_SHARE = 0.01
_MOST_SOLVES = 40
_MOST_REFRESHES = 2
# Margins and outage rows are set a little tight, so that the next optimum tends to keep them.
_MARGIN_PADDING = 1.02
_PER_UNIT_VOLTAGE = 10.0


@dataclass
class Visit:
    """What one task knows, and gathers over its solves. `values` is the candidate.

    `only_outages` puts a list of its own in place of all the study's outages.
    """

    model: PeriodModel
    values: Floats
    cuts: list[Cut]
    start: Findings
    watched_outages: set[int] = field(default_factory=set)
    only_outages: Ints | None = None
    with_margins: bool = True
    counts: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Attempt:
    """`secure` says that `optimum` keeps every limit. `breaches` are the outages' last faults."""

    optimum: Optimum
    secure: bool
    breaches: Sequence[Breach] = ()


class SecureOpf:
    def __init__(
        self,
        case: CommitmentCase,
        layout: Layout,
        risk: Sequence[RiskModel],
        linear: Sequence[Check],
    ) -> None:
        self._case, self.linear = case, LinearLimits(linear)
        self._margins = AcMargins(case, layout, risk) if case.security.ac_errors else None
        self._admittance = Admittance(case.network)
        self.outages = AcOutages(case, layout) if case.security.ac_outages else None

    def tolerance_mva(self, period: int) -> float:
        verified = Tolerances.for_load(self._case.load_mw[period].sum())
        return verified.limit_mw / 2

    def solve(self, visit: Visit, reduced: Reduced, insist: bool = False) -> Attempt:
        """The higher penalty is tried on a small shortfall, or from the start with `insist`."""
        model, tolerance_mva = visit.model, self.tolerance_mva(visit.model.period)
        margins: Margins | None = None
        outage_rows: list[SoftRows] = []
        penalties, refreshes, breaches = list(_PENALTIES[insist:]), 0, []
        for _ in range(_MOST_SOLVES):
            soft = [_cut_rows(model, visit.cuts), *_margin_rows(model, margins), *outage_rows]
            optimum = self._optimise(visit, reduced, soft, margins, penalties[0])
            if not optimum.solution.converged:
                break
            solution, values = optimum.solution, model.spliced(visit.values, optimum.point)
            state = AcState(model.period, values, solution.vm_pu, solution.va_deg)
            if optimum.short_mva > tolerance_mva / 10:
                paid = optimum.short_mva * penalties[0] * model.highest_price
                if len(penalties) > 1 and paid < _SMALL_SHARE * model.usual_cost:
                    del penalties[0]
                    continue
                if not outage_rows or refreshes == _MOST_REFRESHES:
                    break
                # Rows from distant points may be all that is wrong.
                refreshes += 1
                breaches = self._breaches(visit, state, tolerance_mva)
                outage_rows = [_outage_rows(model, state, breaches)] if breaches else []
                continue
            cuts = self.linear.broken_by(values, model.period)
            visit.cuts += cuts
            wider = self._wider_margins(visit, state, optimum, margins, tolerance_mva)
            if cuts or wider is not None:
                margins = wider or margins
                continue
            if not (breaches := self._breaches(visit, state, tolerance_mva)):
                return Attempt(optimum, secure=True)
            outage_rows.append(_outage_rows(model, state, breaches))
        return Attempt(optimum, False, breaches)

    def _optimise(
        self,
        visit: Visit,
        reduced: Reduced,
        soft: list[SoftRows],
        margins: Margins | None,
        penalty: float,
    ) -> Optimum:
        # One slack that is spread over the buses cannot balance several islands.
        for by_bus in (False, True)[self._case.islands > 1 :]:
            if job_cancelled():
                raise Stopped
            opf = ElasticOpf(visit.model, reduced, soft, margins, active_slack_by_bus=by_bus)
            optimum = opf.solve(penalty * visit.model.highest_price, visit.start)
            visit.counts["ipopt_solves"] += optimum.solution.attempts
            if optimum.solution.converged:
                break
        visit.start = optimum.start
        return optimum

    def _wider_margins(
        self,
        visit: Visit,
        state: AcState,
        optimum: Optimum,
        held: Margins | None,
        tolerance_mva: float,
    ) -> Margins | None:
        """None where the state keeps its own margins. They only grow, so that they cannot cycle."""
        if self._margins is None or not visit.with_margins:
            return None
        model, network = visit.model, self._case.network
        needed = self._margins.at(state)
        if needed is None:
            # A state at the edge of collapse has no linear response, so no margin would do.
            band_pu = network.buses.vm_max_pu - network.buses.vm_min_pu
            none = np.zeros((2, len(band_pu)))
            return Margins(none + band_pu, none, np.zeros(len(network.branches)))
        room_pu = [state.vm_pu - network.buses.vm_min_pu, network.buses.vm_max_pu - state.vm_pu]
        room_mvar = (model.range_upper - model.range_rows @ optimum.point).reshape(2, -1)
        flows_mva = self._admittance.flows_mva(state.vm_pu, state.va_deg)
        rating_mva = network.branches.rating_mva + model.overload @ optimum.point
        if (
            (needed.voltage_pu - room_pu <= VOLTAGE_PU / 2).all()
            and (needed.reactive_mvar[:, model.sources] - room_mvar <= tolerance_mva).all()
            and (np.abs(flows_mva) + needed.rating_mva - rating_mva <= tolerance_mva).all()
        ):
            return None
        padded = [_MARGIN_PADDING * margin for margin in astuple(needed)]
        return Margins(*(padded if held is None else map(np.maximum, padded, astuple(held))))

    def _breaches(self, visit: Visit, state: AcState, tolerance_mva: float) -> list[Breach]:
        """The likely outages are solved first, and the others only to confirm a state."""
        if self.outages is None:
            return []
        listed = self.outages.listed(state)
        if visit.only_outages is not None:
            listed = np.intersect1d(listed, visit.only_outages)
        watched = np.isin(listed, list(visit.watched_outages))
        suspect = np.isin(listed, self.outages.screen(state)) & ~watched
        for group in (listed[watched], listed[suspect], listed[~watched & ~suspect]):
            visit.counts["outage_power_flows"] += len(group)
            if breaches := self.outages.breaches(state, group, tolerance_mva):
                visit.watched_outages.update(breach.outage for breach in breaches)
                return breaches
        return []


def _no_voltages(model: PeriodModel, rows: int) -> sparse.csr_array:
    return sparse.csr_array((rows, len(model.case.network.buses)))


def _cut_rows(model: PeriodModel, cuts: Sequence[Cut]) -> SoftRows:
    matrix, upper = model.cut_rows(cuts)
    words = [cut.origin.partition(": ")[2] + ": the DC flow is {} MW too high" for cut in cuts]
    return SoftRows(matrix, _no_voltages(model, len(cuts)), upper, words, "cut")


def _margin_rows(model: PeriodModel, margins: Margins | None) -> list[SoftRows]:
    if margins is None:
        return []
    margin_mvar = margins.reactive_mvar[:, model.sources].ravel()
    rows = np.flatnonzero(margin_mvar)
    buses = np.tile(model.case.network.buses.number[model.sources], 2)[rows]
    words = [f"the reactive range at bus {bus} is {{}} MVAr short of its margin" for bus in buses]
    upper = (model.range_upper - margin_mvar)[rows]
    return [
        SoftRows(model.range_rows[rows], _no_voltages(model, len(rows)), upper, words, "margin")
    ]


def _outage_rows(model: PeriodModel, state: AcState, breaches: Sequence[Breach]) -> SoftRows:
    per_pu = _PER_UNIT_VOLTAGE * model.case.network.base_mva
    scale = np.array([per_pu if breach.unit == "p.u." else 1.0 for breach in breaches])
    cuts = [Cut.from_terms([([], []), *breach.terms], 0.0, "") for breach in breaches]
    by_vm = np.array([breach.by_vm for breach in breaches])
    now = by_vm @ state.vm_pu + [cut.violation(state.values) for cut in cuts]
    upper = now - _MARGIN_PADDING * np.array([breach.excess for breach in breaches])
    matrix = sparse.csr_array(model.cut_rows(cuts)[0].multiply(scale[:, None]))
    words = [breach.words for breach in breaches]
    return SoftRows(
        matrix, sparse.csr_array(by_vm * scale[:, None]), upper * scale, words, "outage"
    )
