"""Why the proved gap of an AC commitment stays open once its search has stalled."""

from __future__ import annotations

from contextlib import suppress

from cases.commitment.case import CommitmentCase
from engine.interfaces import Master
from engine.state import LoopState, relative_gap
from engine.stop import Stop, Stopped

_PRICING_S = 10.0
_BOUND = "the bound comes from cuts on a convex relaxation of the AC network"


def why_ac_gap_is_open(state: LoopState, master: Master, case: CommitmentCase) -> str:
    sentence = _by_the_bound(state, master, case.solver.gap)
    keys = [f"security.{key}" for key in ("ac_errors", "ac_outages") if getattr(case.security, key)]
    if keys:
        sentence += f" The bound leaves out {' and '.join(keys)}, whose cost is part of the gap."
    return sentence


def _by_the_bound(state: LoopState, master: Master, requested_gap: float) -> str:
    """The master's cost for the plan's own units tells a loose bound from a short search."""
    plan, held = state.best, None
    assert plan is not None
    with suppress(Stopped):
        held = master.fix(plan.values, Stop(_PRICING_S))
    if held is None:
        return f"The search stalled with the proved gap open: {_BOUND}, which can be loose."
    # The master may have retired cuts since, but the proved bound holds for every commitment.
    own_gap = relative_gap(plan.objective, max(held.objective, state.convex_bound))
    if own_gap > requested_gap:
        return (
            f"The proved gap stays open because {_BOUND}, and they leave a gap of {own_gap:.3%} "
            "even with this plan's own units held, so the plan may be much nearer the best than "
            "is proved."
        )
    return (
        f"The proved gap stays open because {_BOUND}, which come within {own_gap:.3%} of this plan "
        "with its own units held, but have not ruled out that other units cost less."
    )
