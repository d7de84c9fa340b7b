"""The checks that a reactive-dispatch candidate must pass."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ambiguity.families import FamilyRisk
from cases.reactive.case import ReactiveCase
from engine.interfaces import Check, Layout
from powerflow.loops import Loops
from subproblems.reactive.cones import ConeCheck
from subproblems.reactive.cost import CostCheck
from subproblems.reactive.exact import ExactCheck
from subproblems.reactive.limits import FAMILIES, ChanceCheck
from subproblems.reactive.loops import LoopCheck
from subproblems.reactive.tailing import UntilFlat

_GAP_SHARE = 0.02
_ROUGH_LOSS_SHARE = 0.005


def reactive_checks(
    case: ReactiveCase, risk: FamilyRisk, loops: Loops | None, layout: Layout, priced: bool = True
) -> list[Check]:
    """Unless they are `priced`, these are the cone model's limits alone, held roughly.

    The cuts that hold everywhere come first, so that they prove a bound before any local cut.
    """
    chance = Check("chance", partial(ChanceCheck, case, risk, layout), len(FAMILIES), 1)
    if not priced:
        cones = Check("cone", partial(ConeCheck, case, layout, _ROUGH_LOSS_SHARE), 2)
        return [cones, replace(chance, stage=0)]
    loss_share = _GAP_SHARE * min(case.solver.gap, 0.01)
    convex = [
        Check("cone", partial(ConeCheck, case, layout, loss_share), 2),
        Check("cost", partial(CostCheck, case, risk.model, layout), 1),
    ]
    if loops is not None:
        convex.append(Check("loop", partial(LoopCheck, case, loops, layout), 1))
    flat = int(layout["cost"]), case.solver.gap
    return [
        *(replace(check, build=partial(UntilFlat, check.build, *flat)) for check in convex),
        chance,
        Check("exact", partial(ExactCheck, case, risk, layout), 1, stage=2),
    ]
