"""`gaussian`: the errors are normal, with a known mean and covariance."""

from __future__ import annotations

from statistics import NormalDist

from ambiguity.arrays import Floats
from ambiguity.forecast_errors import Errors
from ambiguity.model import FittedModel


def normal_quantile(epsilon: float) -> float:
    """Φ⁻¹(1 - ε)."""
    return -NormalDist().inv_cdf(epsilon)


class Gaussian(FittedModel[Errors]):
    """margin = a·μ + Φ⁻¹(1 - ε)·sqrt(aᵀΣa)."""

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        deviations = normal_quantile(self.epsilon)
        return self.errors.mean_mw + deviations * self.errors.deviation_gradient(exposure)
