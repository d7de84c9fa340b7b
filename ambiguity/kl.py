"""`kl`: every distribution within a Kullback-Leibler divergence of the observed one.

The bounds on an expectation are Chen et al. 2021 (doi:10.19783/j.cnki.pspc.201082), (14)-(20).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.arrays import Floats
from ambiguity.expected_cost import CostCurve, ExpectedCost
from ambiguity.forecast_errors import SampledErrors
from ambiguity.model import FittedModel
from ambiguity.tilting import worst_weights


def expectation_bounds(
    values: ArrayLike, probabilities: ArrayLike, radius: float
) -> tuple[float, float]:
    """The lowest and highest mean of a histogram over the ball: Chen (18) and (19).

    `probabilities` may be counts. Empty bins stay empty, and their values are not looked at.
    """
    outcomes, mass = np.asarray(values, dtype=float), np.asarray(probabilities, dtype=float)
    if outcomes.ndim != 1 or outcomes.shape != mass.shape:
        raise ValueError("values and probabilities must be vectors of one length")
    if not (np.isfinite(mass).all() and (mass >= 0).all() and mass.any()):
        raise ValueError("probabilities must be finite, not negative, and not all zero")
    outcomes, mass = outcomes[mass > 0], mass[mass > 0] / mass.sum()
    if not np.isfinite(outcomes).all():
        raise ValueError("values must be finite")
    weights = worst_weights(np.array([-outcomes, outcomes]), mass, _checked_radius(radius))
    low, high = np.clip(weights @ outcomes, outcomes.min(), outcomes.max())
    return float(low), float(high)


@lru_cache(maxsize=256)
def tightened_epsilon(epsilon: float, radius: float) -> float:
    """The ε′ ≤ ε at which ε·ln(ε/ε′) + (1 - ε)·ln((1 - ε)/(1 - ε′)) equals the radius.

    An event that the samples give probability ε′ has at most ε throughout the ball.
    """
    # In terms of t = ln(ε/ε′), the divergence lies between ε·t + (1 - ε)·ln(1 - ε) and ε·t.
    low, high = radius / epsilon, (radius - (1 - epsilon) * math.log1p(-epsilon)) / epsilon
    if radius == 0:
        return epsilon
    for _ in range(64):
        middle = (low + high) / 2
        rest = math.log1p(-epsilon) - math.log1p(-epsilon * math.exp(-middle))
        if epsilon * middle + (1 - epsilon) * rest < radius:
            low = middle
        else:
            high = middle
    return epsilon * math.exp(-high)


class KullbackLeibler(FittedModel[SampledErrors]):
    """The margin is the samples' CVaR at `tightened_epsilon`. The radius is in nats."""

    def __init__(self, errors: SampledErrors, epsilon: float, radius: float) -> None:
        super().__init__(errors, epsilon)
        self.radius = _checked_radius(radius)

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        return self.errors.tail_mean(exposure, tightened_epsilon(self.epsilon, self.radius))

    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        samples, count = self.errors.samples_mw, self.errors.count
        outcomes = samples @ curve.exposure
        squares, sizes = outcomes**2, np.abs(outcomes)
        costs = curve.linear * outcomes + curve.quadratic * squares + curve.absolute * sizes
        weights = worst_weights(costs[None], np.full(count, 1 / count), self.radius)[0]
        return curve.priced_at(weights @ samples, float(weights @ squares), float(weights @ sizes))


def _checked_radius(radius: float) -> float:
    if not radius >= 0:
        raise ValueError(f"the radius cannot be negative, but is {radius}")
    return float(radius)
