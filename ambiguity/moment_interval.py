"""`moment-interval`: normal errors whose means and variances lie in budgeted intervals.

Sha, Wang and Wang 2021 (doi:10.3390/en14185618), equations (3), (4), (43) and (44).
"""

from __future__ import annotations

import numpy as np

from ambiguity.arrays import Floats, divide_rows, row_dots
from ambiguity.forecast_errors import Errors
from ambiguity.gaussian import normal_quantile
from ambiguity.model import FittedModel


class MomentInterval(FittedModel[Errors]):
    """The Gaussian margin at the worst means and variances.

    A site's mean moves by up to `mean_bound·σ`, and its variance rises by up to
    `variance_bound·σ²`. The sites' shares of those bounds sum to at most `gamma_mean·n` and
    `gamma_variance·n`, where n counts sites with σ = 0 too. Covariances stay as they are.
    """

    def __init__(
        self,
        errors: Errors,
        epsilon: float,
        *,
        mean_bound: float,
        variance_bound: float,
        gamma_mean: float,
        gamma_variance: float,
    ) -> None:
        super().__init__(errors, epsilon)
        variance = np.diag(errors.covariance)
        self._mean_shift_mw = mean_bound * np.sqrt(variance)
        self._variance_rise = variance_bound * variance
        self._mean_budget = gamma_mean * self.sites
        self._variance_budget = gamma_variance * self.sites

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        mean_shares = _spend(self._mean_budget, np.abs(exposure) * self._mean_shift_mw)
        mean = self.errors.mean_mw + np.sign(exposure) * mean_shares * self._mean_shift_mw

        variance_shares = _spend(self._variance_budget, exposure**2 * self._variance_rise)
        rise = exposure * variance_shares * self._variance_rise
        spread = exposure @ self.errors.root
        deviation = np.sqrt(row_dots(spread, spread) + row_dots(exposure, rise))
        gradient = divide_rows(spread @ self.errors.root + rise, deviation)
        return mean + normal_quantile(self.epsilon) * gradient


def _spend(budget: float, gains: Floats) -> Floats:
    """Each row's shares in [0, 1] that sum to at most `budget` and gain most: largest first."""
    by_rank = np.clip(budget - np.arange(gains.shape[1]), 0.0, 1.0)
    shares = np.empty(gains.shape)
    np.put_along_axis(shares, np.argsort(-gains, axis=1), by_rank[None], axis=1)
    return shares
