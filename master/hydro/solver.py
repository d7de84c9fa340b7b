"""The hydro-dispatch master, which rounds its relaxation to spare itself a MILP solve."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cases.hydro.case import HydroCase, Response
from engine.cut import Floats
from engine.interfaces import Helpers, Solution
from engine.stop import Stop
from master.hydro.model import build_model
from master.solver.base import PyomoMaster
from master.solver.linear import LinearProgram

_ROUNDING = 1e-6
_TIED_AT_ONCE = 0.25


class HydroMaster(PyomoMaster):
    def __init__(self, case: HydroCase, response: Response) -> None:
        settings = case.settings.solver
        model = build_model(case, response)
        super().__init__(model, solver=settings.name, seed=settings.seed, priced=["surplus"])
        self._cascade, self._output = case.cascade, self.layout["p"][:, len(case.thermal) :]

    @property
    def restriction(self) -> LinearProgram:
        """Holding the few binaries moves the point little, so the relaxation's basis serves."""
        return self.relaxation

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        if dived := self._dive(stop):
            yield dived

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        return self._dive(stop)

    def _dive(self, stop: Stop) -> Solution | None:
        """Tie the plants that are furthest off their curves to a segment, until none is off."""
        plants, linear, full = self._cascade, self.relaxation, self.layout["full"]
        ends_m3s = plants.flow_min_m3s[:, None] + np.cumsum(plants.segment_m3s, axis=1)
        linear.set_cuts(self.cuts)
        linear.set_bounds(self.program.lower, self.program.upper)
        tied = np.zeros(self._output.shape, dtype=bool)
        while (values := linear.solve(stop)) is not None:
            flow_m3s = plants.flow_min_m3s + values[self.layout["turbine_segment"]].sum(axis=2)
            filled = (flow_m3s[..., None] >= ends_m3s - _ROUNDING) * self.program.upper[full]
            off_mw = np.abs(plants.output_mw(flow_m3s) - values[self._output]) * ~tied
            if off_mw.max() <= _ROUNDING:
                values[full] = filled
                return Solution(values, linear.objective)
            chosen = off_mw >= np.quantile(off_mw[off_mw > _ROUNDING], 1 - _TIED_AT_ONCE)
            linear.change_bounds(full[chosen].ravel(), *[filled[chosen].ravel()] * 2)
            tied |= chosen
        return None
