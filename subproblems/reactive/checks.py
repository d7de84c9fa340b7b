"""The checks that a reactive-dispatch candidate must pass."""

from __future__ import annotations

from functools import partial

from ambiguity.families import FamilyRisk
from cases.reactive.case import ReactiveCase
from engine.interfaces import Check, Layout
from powerflow.loops import Loops
from subproblems.reactive.cones import ConeCheck
from subproblems.reactive.cost import CostCheck
from subproblems.reactive.dispatch import ExactDispatch
from subproblems.reactive.exact import ExactCheck
from subproblems.reactive.limits import FAMILIES, ChanceCheck
from subproblems.reactive.loops import LoopCheck


def reactive_checks(
    case: ReactiveCase, risk: FamilyRisk, loops: Loops | None, layout: Layout, priced: bool = True
) -> list[Check]:
    """Unless they are `priced`, these are the cone model's limits alone."""
    response = ExactDispatch(case, risk, case.neutral_positions).reference_response()
    checks = [
        Check("cone", partial(ConeCheck, case, layout), 2),
        Check("chance", partial(ChanceCheck, case, risk, response, layout), len(FAMILIES), stage=1),
    ]
    if loops is not None:
        checks.append(Check("loop", partial(LoopCheck, case, loops, layout), 1))
    if priced:
        checks += [
            Check("cost", partial(CostCheck, case, risk.model, layout), 1),
            Check("exact", partial(ExactCheck, case, risk, response, layout), 1, stage=2),
        ]
    return checks
