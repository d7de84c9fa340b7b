"""The worst expected cost of responding to the errors. See `RiskModel.expected_cost`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ambiguity.arrays import Floats
from ambiguity.forecast_errors import SampledErrors


@dataclass(frozen=True)
class CostCurve:
    """The cost `linear·ω + quadratic·ω² + absolute·|ω|` of the number ω = exposure·ξ."""

    exposure: Floats
    linear: float
    quadratic: float
    absolute: float

    def priced_at(self, mean_mw: Floats, square: float, absolute: float) -> ExpectedCost:
        mean = float(self.exposure @ mean_mw)
        value = self.linear * mean + self.quadratic * square + self.absolute * absolute
        return ExpectedCost(value, mean, square, absolute, mean_mw)


@dataclass(frozen=True)
class ExpectedCost:
    """A worst expected cost, and the worst-case moments that are its slopes.

    `value = linear·mean + quadratic·mean_square + absolute·mean_absolute`, where `mean` is
    `exposure·mean_errors_mw`. The moments of ω are `mean`, `mean_square` and `mean_absolute`.
    """

    value: float
    mean: float
    mean_square: float
    mean_absolute: float
    mean_errors_mw: Floats


def wasserstein_cost(errors: SampledErrors, curve: CostCurve, shift_mw: Floats) -> ExpectedCost:
    """The sample mean, plus the radius times the cost's steepest slope over the samples' range.

    `shift_mw` is the move of the mean error, within the ball, that raises ω most. The smooth part
    is Liu (35), and Wang (42) when it is linear. The part in |ω| is Song (23), which stops at the
    largest sample. A cost with both parts gets the sum of the two, an upper bound.
    """
    radius = float(curve.exposure @ shift_mw)
    outcomes = errors.samples_mw @ curve.exposure
    lowest, highest = float(outcomes.min()), float(outcomes.max())
    rises = curve.linear + curve.quadratic * (lowest + highest) >= 0
    direction, end = (1.0, highest) if rises else (-1.0, lowest)
    return curve.priced_at(
        errors.mean_mw + direction * shift_mw,
        float(outcomes @ outcomes) / errors.count + 2 * direction * radius * end,
        min(max(highest, -lowest), radius + float(np.abs(outcomes).mean())),
    )
