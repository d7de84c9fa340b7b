"""The lines and outages that bind a commitment plan, once the margins for errors are counted."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ambiguity import RiskModel
from cases.network import Floats, Ints
from gridbender.core.ledger import LongTable
from gridbender.core.study import Tables
from gridbender.report.parts import MOST_ROWS, Figure, loading_figure
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.dc import DcModel

# Margins are worked out for this many of each period's most loaded lines.
_CANDIDATES = 2 * MOST_ROWS


def line_figures(plan: Schedule, risk: CommitmentRisk, tables: Tables) -> Iterator[Figure]:
    case, lines = plan.case, plan.case.network.branches
    listed = LongTable(tables, "branches", "branch", lines.label, case.periods)
    loadings = _Loadings(plan)
    hint = "Each line is shown in its worst period, on the DC flows. One at 100% binds the plan."
    if np.isfinite(lines.rating_mva).any():
        intact = np.full((case.periods, len(lines)), -1)
        found = loadings.worst(listed["flow_mw"], intact, lines.rating_mva, risk.line)
        yield loading_figure("Most loaded lines", *found, hint)
    lost = listed.positions("worst_outage")
    rated = np.isfinite(lines.emergency_rating_mva).any()
    if case.security.line_outages and rated and (lost >= 0).any():
        flow_mw, rating_mw = listed["outage_flow_mw"], lines.emergency_rating_mva
        found = loadings.worst(flow_mw, lost, rating_mw, risk.line_outage)
        hint = "Against emergency ratings, after the outage that gives each line its largest flow."
        yield loading_figure("Worst line outages", *found, hint)


class _Loadings:
    def __init__(self, plan: Schedule) -> None:
        case = plan.case
        self._network, self._dc = case.network, DcModel(case.network)
        self._period_word = "h" if case.step_minutes == 60 else "period"
        self._by_site = self._dc.response(case.error_injections())
        self._response = self._dc.response(plan.at_buses(case.units.bus, plan.participation).T)

    def worst(
        self, flow_mw: Floats, lost: Ints, rating_mw: Floats, risks: Sequence[RiskModel]
    ) -> tuple[list[str], Floats, Floats]:
        """Labels, loadings and margins, each line in its worst period. `lost` is -1 for none."""
        # A share of a limit of zero has no meaning.
        rating_mw = np.where(rating_mw > 0, rating_mw, np.inf)
        loading = np.abs(flow_mw) / rating_mw
        margin = np.full(loading.shape, -np.inf)
        rated = np.flatnonzero(np.isfinite(rating_mw))
        for period, risk in enumerate(risks):
            near = rated[np.argsort(-loading[period, rated], kind="stable")[:_CANDIDATES]]
            exposure, direct = self._exposure(period, near, lost[period, near])
            sign = np.where(flow_mw[period, near] < 0, -1.0, 1.0)[:, None]
            margin[period, near] = risk.margin(sign * exposure, sign * direct) / rating_mw[near]
        reach = loading + margin
        branches = np.argsort(-reach.max(axis=0), kind="stable")[: min(MOST_ROWS, len(rated))]
        periods = reach.argmax(axis=0)[branches]
        labels = []
        for period, branch in zip(periods, branches, strict=True):
            out = lost[period, branch]
            when = f", {self._network.branch_name(out)} out" if out >= 0 else ""
            labels.append(
                f"{self._network.branch_name(branch)}{when}, {self._period_word} {period + 1}"
            )
        return labels, loading[periods, branches], margin[periods, branches]

    def _exposure(self, period: int, branches: Ints, lost: Ints) -> tuple[Floats, Floats]:
        moved = np.zeros(len(branches))
        if len(cut := np.flatnonzero(lost >= 0)):
            moved[cut] = self._dc.outage_factors(lost[cut])[branches[cut], np.arange(len(cut))]
        direct = self._by_site[branches] + moved[:, None] * self._by_site[lost]
        response = self._response[branches, period] + moved * self._response[lost, period]
        return direct - response[:, None], direct
