"""A Wasserstein ball around the samples, measured in MW under the 1-norm."""

from __future__ import annotations

import numpy as np

from ambiguity.arrays import Floats
from ambiguity.expected_cost import CostCurve, ExpectedCost, wasserstein_cost
from ambiguity.forecast_errors import SampledErrors
from ambiguity.model import FittedModel


class WassersteinBall(FittedModel[SampledErrors]):
    """What `WassersteinCvar` and `WassersteinMean` share. The ball has no bounded support."""

    def __init__(self, errors: SampledErrors, epsilon: float, radius_mw: float) -> None:
        super().__init__(errors, epsilon)
        if not radius_mw >= 0:
            raise ValueError(f"the radius cannot be negative, but is {radius_mw}")
        self.radius_mw = float(radius_mw)

    def _shift_mw(self, exposure: Floats) -> Floats:
        """The whole radius, spent on each row's most exposed site: it adds radius·max|a_j|."""
        rows, site = np.arange(len(exposure)), np.abs(exposure).argmax(axis=1)
        shift = np.zeros(exposure.shape)
        shift[rows, site] = self.radius_mw * np.sign(exposure[rows, site])
        return shift

    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        return wasserstein_cost(self.errors, curve, self._shift_mw(curve.exposure[None])[0])
