"""The largest expectation over a Kullback-Leibler ball, by exponential tilting.

The worst distribution is `p·exp(rate·value)`, normalised, at the rate where its divergence from
`p` equals the radius.
"""

from __future__ import annotations

import numpy as np

from ambiguity.arrays import Floats, divide_rows, row_dots

MOST_STEPS = 200
LONGEST_LOG_STEP = 2.0


def worst_weights(values: Floats, probabilities: Floats, radius: float) -> Floats:
    """For each row of values, the distribution in the ball with the largest expectation.

    The probabilities are one positive vector that sums to 1.
    """
    highest = values.max(axis=1)
    scaled = divide_rows(values - highest[:, None], highest - values.min(axis=1))
    return tilt(scaled, probabilities, radius)[1]


def tilt(scaled: Floats, probabilities: Floats, radius: float) -> tuple[Floats, Floats]:
    """Each row's rate and worst weights, for values in [-1, 0] whose largest is 0.

    The rate is infinite where the ball reaches the distribution that sits on the largest value.
    """
    rates = np.zeros(len(scaled))
    if radius == 0:
        return rates, np.tile(probabilities, (len(scaled), 1))
    weights = np.where(scaled == 0, probabilities, 0.0)
    top_mass = weights.sum(axis=1)
    weights /= top_mass[:, None]
    rates[:] = np.inf
    rows = np.flatnonzero((radius < -np.log(top_mass)) & (scaled.min(axis=1) < 0))
    values = scaled[rows]

    # Newton's method on log divergence against log rate, which is nearly a line, in a bracket.
    variance = (values - (values @ probabilities)[:, None]) ** 2 @ probabilities
    log_rate = np.minimum(0.5 * np.log(2 * radius / variance), np.log(10.0))
    below, above = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    for _ in range(MOST_STEPS):
        if not len(rows):
            return rates, weights
        rate = np.exp(log_rate)
        tilted = np.exp(rate[:, None] * values) * probabilities
        total = tilted.sum(axis=1)
        tilted /= total[:, None]
        mean = row_dots(tilted, values)
        divergence = rate * mean - np.log(total)
        slope = rate**2 * row_dots(tilted, (values - mean[:, None]) ** 2)

        below = np.where(divergence < radius, log_rate, below)
        above = np.where(divergence < radius, above, log_rate)
        done = (np.abs(divergence - radius) <= 1e-14 + 1e-11 * radius) | (above - below < 1e-12)
        rates[rows[done]], weights[rows[done]] = rate[done], tilted[done]
        with np.errstate(all="ignore"):
            step = np.log(radius / divergence) * divergence / slope
            step = np.where(np.isfinite(step), step, np.sign(radius - divergence))
            log_rate = log_rate + np.clip(step, -LONGEST_LOG_STEP, LONGEST_LOG_STEP)
            inside = (below < log_rate) & (log_rate < above)
            log_rate = np.where(inside, log_rate, (below + above) / 2)
        if done.any():
            rows, values, log_rate, below, above = (
                array[~done] for array in (rows, values, log_rate, below, above)
            )
    raise ArithmeticError("the search for the worst distribution in the KL ball did not converge")
