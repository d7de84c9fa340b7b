"""The siting master, with a quick way to good placements."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cases.network import Floats
from cases.siting.case import SitingCase
from engine.interfaces import Helpers, Search, Solution
from engine.stop import Stop
from master.siting.model import siting_model
from master.solver.base import INTEGRALITY_TOLERANCE, PyomoMaster
from master.solver.milp import HighsSearch, MilpRequest
from powerflow.radial import Feeder

_MOST_PROPOSALS = 3
_MOST_NODES = 200
# The relaxation is tight and branching splits the feeder, so HiGHS's sub-searches do not pay.
_OPTIONS = {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}


class SitingMaster(PyomoMaster):
    def __init__(self, case: SitingCase, feeder: Feeder, output_pu: Floats) -> None:
        solver = case.settings.solver
        super().__init__(
            siting_model(case, feeder, output_pu), solver=solver.name, seed=solver.seed
        )

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Search among the few buses that the relaxation uses."""
        sites = self.layout["site"]
        promising = np.zeros(len(sites), dtype=bool)
        for _ in range(_MOST_PROPOSALS):
            relaxed = self.relax(stop)
            if relaxed is None:
                return
            promising |= relaxed.values[sites] > INTEGRALITY_TOLERANCE
            program = self.current_program()
            upper = program.upper.copy()
            upper[sites[~promising]] = 0
            request = MilpRequest(
                gap / 10,
                time_limit_s=stop.remaining_s,
                seed=self.seed,
                options=_OPTIONS | {"mip_max_nodes": _MOST_NODES},
            )
            search = HighsSearch(replace(program, upper=upper), request)
            search.run(lambda: stop.requested)
            found, plan = search.best, best()
            if found is None or (plan and found.objective > plan.objective * (1 - gap / 10)):
                return
            yield found

    def search_on_highs(self, request: MilpRequest, stop: Stop, helpers: Helpers) -> Search:
        return super().search_on_highs(replace(request, options=_OPTIONS), stop, helpers)
