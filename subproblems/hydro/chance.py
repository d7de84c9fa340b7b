"""Chance limits on voltages and lines: Song (8) and (13)."""

from __future__ import annotations

import numpy as np

from engine.interfaces import Candidate, Outcome, Task
from subproblems.hydro.limits import SIDES, ChanceRows, Dispatch

_MOST_CUTS = 20


class ChanceLimits(ChanceRows):
    """Each task is a period. A cut is a broken limit, written at its worst errors."""

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        period, limits = task.index, self.limits
        dispatch = self.dispatch(candidate.values, period)
        room = limits.room(period, dispatch)
        margins, errors_mw = self.margins(period, dispatch, limits.slopes, room)
        excess = self.scale * (margins - room)
        broken = np.argwhere(excess > self.scale * self.tolerances(period)[1])
        cuts = []
        for side, row in sorted(broken, key=lambda at: -excess[*at])[:_MOST_CUTS]:
            weight = SIDES[side] * self.scale[row]
            slopes = Dispatch(
                weight * limits.slopes.by_output[row],
                weight * limits.slopes.by_share(row, errors_mw[side, row]),
                weight * limits.by_setpoint[row],
            )
            family, name = limits.family(row), limits.name(row, side)
            cuts.append(self.cut(period, dispatch, excess[side, row], slopes, family, name))
        return Outcome(cuts, not cuts)
