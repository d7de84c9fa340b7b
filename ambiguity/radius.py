"""The Wasserstein radius that goes with a confidence level.

Song and Wei 2022 (doi:10.3390/en15113886), equations (3) and (4).
"""

from __future__ import annotations

import math

import numpy as np

from ambiguity.arrays import Floats, chunks, row_dots, sample_blocks
from ambiguity.forecast_errors import SampledErrors
from ambiguity.tilting import tilt, worst_weights

BINS = 2048


def confidence_radius(errors: SampledErrors, confidence: float) -> float:
    """The radius in MW, under the 1-norm."""
    distances = np.empty(errors.count)
    for rows in chunks(errors.count, errors.sites):
        distances[rows] = np.abs(errors.samples_mw[rows] - errors.mean_mw).sum(axis=1)
    return float(radii_from_distances(distances[None], confidence)[0])


def radii_from_distances(distances: Floats, confidence: float) -> Floats:
    """`C·sqrt(ln(1/(1 - confidence))/N)` for each row of N distances from the mean.

    C² = 2·inf over η of (1 + ln mean exp(η·distance²))/η. That infimum is the dual of the largest
    mean of distance² over a KL ball of radius 1, so the tilting search finds it.
    """
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence}")
    count = distances.shape[1]
    if count > 2 * BINS:
        infimum = np.array([_infimum_of_many(row) for row in distances])
    else:
        squares = distances**2
        infimum = row_dots(worst_weights(squares, np.full(count, 1 / count), 1.0), squares)
    return np.sqrt(2 * infimum * -math.log1p(-confidence) / count)


def _infimum_of_many(distances: Floats) -> float:
    """Find η on a histogram, then evaluate on all the samples.

    The objective is flat at its minimum, so the error is of second order, and on the safe side.
    """
    highest = float(distances.max()) ** 2
    span = highest - float(distances.min()) ** 2
    if span <= 1e-12 * highest:
        return highest
    blocks = [distances[part] for part in sample_blocks(len(distances))]
    counts = np.zeros(BINS + 1)
    for block in blocks:
        bins = (highest - block**2) * (BINS / span) + 0.5
        counts += np.bincount(bins.astype(np.intp).clip(0, BINS), minlength=BINS + 1)
    filled = np.flatnonzero(counts)
    rate = float(tilt(-filled[None] / BINS, counts[filled] / len(distances), 1.0)[0][0])
    if math.isinf(rate):
        return highest
    eta = rate / span
    mean = sum(np.exp(eta * (block**2 - highest)).sum() for block in blocks) / len(distances)
    return highest + min(0.0, (1 + math.log(mean)) / eta)
