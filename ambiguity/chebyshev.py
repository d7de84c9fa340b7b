"""`chebyshev`: any distribution with the errors' mean and covariance."""

from __future__ import annotations

import math

from ambiguity.arrays import Floats
from ambiguity.forecast_errors import Errors
from ambiguity.model import FittedModel


class Chebyshev(FittedModel[Errors]):
    """margin = a·μ + sqrt((1 - ε)/ε)·sqrt(aᵀΣa), the one-sided inequality."""

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        deviations = math.sqrt((1 - self.epsilon) / self.epsilon)
        return self.errors.mean_mw + deviations * self.errors.deviation_gradient(exposure)
