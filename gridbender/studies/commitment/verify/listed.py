"""The network limits that a study lists for itself: contingencies and interfaces."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from cases.network import Floats
from gridbender.core.ledger import Ledger, LongTable, in_period
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.aftermath import Aftermath, Aftermaths
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.dc import DcModel


def verify_contingencies(
    plan: Schedule, risk: CommitmentRisk, ledger: Ledger, tolerance_mw: Floats
) -> None:
    case = plan.case
    if not case.security.contingencies:
        return

    def line(lost: str, period: int, branch: int) -> str:
        return f"line {case.network.branch_name(branch)} in period {period + 1} when {lost} is out"

    shared = Aftermaths(plan, risk)
    for lost in case.security.contingencies:
        aftermath = Aftermath(shared, lost)
        states = [aftermath.redispatched(t, mw) for t, mw in enumerate(tolerance_mw[:, 0])]
        unmet_mw, excess_mw = [[s.unmet_mw] for s in states], [s.excess_mw for s in states]
        where = in_period("the loss of", [lost.name])
        ledger.limit("contingency balance", unmet_mw, tolerance_mw, "MW", where)
        ledger.limit("contingency", excess_mw, tolerance_mw, "MW", partial(line, lost.name))


def verify_interfaces(
    plan: Schedule,
    risk: CommitmentRisk,
    tables: Mapping[str, pd.DataFrame],
    ledger: Ledger,
    tolerance_mw: Floats,
) -> None:
    case, interfaces = plan.case, plan.case.interfaces
    if interfaces is None:
        return
    dc, weights = DcModel(case.network), interfaces.weights
    flow_mw = (weights @ dc.flows_mw(plan.lossless_injection_mw().T)).T
    direct = weights @ dc.response(case.error_injections())
    response = weights @ dc.response(plan.at_buses(case.units.bus, plan.participation).T)
    rise_mw, fall_mw = (
        np.array(
            [
                each.margin(s * (direct - response[:, [t]]), direct)
                for t, each in enumerate(risk.line)
            ]
        )
        for s in (1, -1)
    )
    paid_mw, interface = plan.interface_overload_mw, in_period("interface", interfaces.name)
    low_mw, high_mw = interfaces.min_mw + fall_mw - paid_mw, interfaces.max_mw - rise_mw + paid_mw
    ledger.within("interface", flow_mw, low_mw, high_mw, tolerance_mw, "MW", interface)
    allowed_mw = np.where(np.isfinite(interfaces.overload_cost), np.inf, 0.0)
    ledger.within("overloads", paid_mw, 0, allowed_mw, tolerance_mw / 100, "MW", interface)
    listed = LongTable(tables, "interfaces", "name", interfaces.name, case.periods)
    ledger.equal("listed flows", listed["flow_mw"], flow_mw, tolerance_mw, "MW", interface)
