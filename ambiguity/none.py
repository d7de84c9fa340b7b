"""`none`: the forecast is taken as exact."""

from __future__ import annotations

import numpy as np

from ambiguity.arrays import Floats
from ambiguity.expected_cost import CostCurve, ExpectedCost
from ambiguity.model import RiskModel


class NoRisk(RiskModel):
    """Every margin and every expected response cost is 0."""

    def __init__(self, sites: int, epsilon: float = 0.05) -> None:
        super().__init__(sites, epsilon)

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        return np.zeros_like(exposure)

    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        return curve.priced_at(np.zeros(self.sites), 0.0, 0.0)
