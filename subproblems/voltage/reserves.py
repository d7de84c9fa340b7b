"""The devices' reserve limits, `-down <= Y·ξ <= up`, and the response's worst expected cost."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.voltage.case import VoltageCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.response import SIGNS

_SMALLEST_MW = 3e-7


class ReserveCheck:
    """A reserve that falls short is topped up and charged for, where the device has the room."""

    def __init__(self, case: VoltageCase, risk: FamilyRisk, layout: Layout, priced: bool) -> None:
        self._case, self._risk, self._layout, self._priced = case, risk, layout, priced
        self._reserves = np.array([layout["reserve_up"], layout["reserve_down"]])
        aim = case.snapshot.tolerances.for_gap(case.solver.gap)
        self._tolerance_mw = max(aim.limit_mw, 2 * _SMALLEST_MW)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        values, layout, devices = candidate.values, self._layout, self._case.devices
        response, power_mw = values[layout["response"]], values[layout["power"]]
        needed_mw = self._risk.reserves_mw(response)
        short_mw = needed_mw - values[self._reserves]
        room_mw = np.array([devices.p_max_mw - power_mw, power_mw - devices.p_min_mw])
        cramped = needed_mw > room_mw + self._tolerance_mw
        worth_cutting = short_mw > _SMALLEST_MW if self._priced else cramped
        cuts = [] if task.previous else self._first_cuts()
        for side, sign in enumerate(SIGNS):
            short = np.flatnonzero(worth_cutting[side])
            worst = self._risk["reserve"].worst_case(sign * response[short])
            cuts += [self._cut(side, *pair) for pair in zip(short.tolist(), worst, strict=True)]
        extra_cost = 0.0
        if self._priced:
            worst_cost = self._risk.model.expected_cost(devices.cost @ response, linear=1.0)
            underpriced = worst_cost.value - float(values[layout["response_cost"]])
            extra_cost = float((devices.reserve_costs * short_mw).sum()) + underpriced
            if underpriced > _SMALLEST_MW:
                price = np.outer(devices.cost, worst_cost.mean_errors_mw)
                terms: list[tuple[ArrayLike, ArrayLike]] = [
                    (layout["response"], price),
                    (layout["response_cost"], -1.0),
                ]
                cuts.append(Cut.from_terms(terms, 0.0, "expected-cost", "the response's cost"))
        return Outcome(cuts, not cramped.any(), extra_cost, {"needed_mw": needed_mw})

    def _first_cuts(self) -> list[Cut]:
        """The worst error of each site and of the total, so that no response starts out free."""
        sites = self._risk.model.sites
        if not sites:
            return []
        directions = np.vstack([np.eye(sites), np.ones(sites)])
        worst = self._risk["reserve"].worst_case(np.vstack([directions, -directions]))
        return [
            self._cut(side, device, errors_mw)
            for errors_mw in worst[worst.any(axis=1)]
            for device in range(len(self._case.devices))
            for side in range(2)
        ]

    def _cut(self, side: int, device: int, errors_mw: Floats) -> Cut:
        terms: list[tuple[ArrayLike, ArrayLike]] = [
            (self._layout["response"][device], SIGNS[side] * errors_mw),
            (self._reserves[side, device], -1.0),
        ]
        origin = f"the {('upward', 'downward')[side]} reserve of {self._case.devices.name[device]}"
        return Cut.from_terms(terms, 0.0, "reserve", origin)
