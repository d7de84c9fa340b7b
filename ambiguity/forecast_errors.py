"""What is known of one period's forecast errors: samples, or a normal distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.arrays import Floats, chunks, row_dots, unit_rows

# Below this share of the largest eigenvalue, a covariance's eigenvalue is rounding error.
RANK_TOLERANCE = 1e-13


class Errors(ABC):
    """The errors' first two moments. The covariance may be singular."""

    mean_mw: Floats
    covariance: Floats

    @property
    def sites(self) -> int:
        return len(self.mean_mw)

    @cached_property
    def root(self) -> Floats:
        """The symmetric square root of the covariance."""
        return self._covariance_power(0.5)

    @cached_property
    def inverse_root(self) -> Floats:
        """The pseudo-inverse of `root`, which whitens the errors."""
        return self._covariance_power(-0.5)

    def _covariance_power(self, power: float) -> Floats:
        erring = np.flatnonzero(np.diag(self.covariance) > 0)
        block = np.ix_(erring, erring)
        values, vectors = np.linalg.eigh(self.covariance[block])
        kept = values > RANK_TOLERANCE * values.max(initial=0.0)
        result = np.zeros((self.sites, self.sites))
        result[block] = (vectors[:, kept] * values[kept] ** power) @ vectors[:, kept].T
        return result

    def deviation(self, exposure: Floats) -> Floats:
        """The standard deviation of each row's `exposure·ξ`."""
        spread = exposure @ self.root
        return np.sqrt(row_dots(spread, spread))

    def deviation_gradient(self, exposure: Floats) -> Floats:
        """The errors, measured from the mean, that raise each row by one standard deviation."""
        return unit_rows(exposure @ self.root) @ self.root

    @abstractmethod
    def square_and_absolute_mean(self, exposure: Floats) -> tuple[float, float]:
        """E[ω²] and E|ω| for the one number ω = exposure·ξ."""


class NormalErrors(Errors):
    """A normal distribution, stated exactly."""

    def __init__(self, mean_mw: ArrayLike, covariance: ArrayLike) -> None:
        self.mean_mw = np.asarray(mean_mw, dtype=float)
        self.covariance = np.asarray(covariance, dtype=float).reshape(self.sites, self.sites)

    def square_and_absolute_mean(self, exposure: Floats) -> tuple[float, float]:
        mean = float(exposure @ self.mean_mw)
        deviation = float(self.deviation(exposure[None])[0])
        if deviation == 0:
            return mean**2, abs(mean)
        ratio = mean / (deviation * math.sqrt(2))
        folded = deviation * math.sqrt(2 / math.pi) * math.exp(-(ratio**2)) + mean * math.erf(ratio)
        return mean**2 + deviation**2, folded


class SampledErrors(Errors):
    """Equally likely samples, one per row. The covariance divides by N - 1."""

    def __init__(self, samples_mw: ArrayLike) -> None:
        # Column order makes products with a few exposures, and per-site statistics, contiguous.
        self.samples_mw = np.asfortranarray(samples_mw, dtype=float)
        if self.samples_mw.ndim != 2 or not len(self.samples_mw):
            raise ValueError("samples must be a matrix with at least one row")
        self.lowest_mw: Floats = self.samples_mw.min(axis=0)
        self.highest_mw: Floats = self.samples_mw.max(axis=0)
        if not np.isfinite([self.lowest_mw, self.highest_mw]).all():
            raise ValueError("samples must be finite")
        # The clip gives a constant site its exact mean, and so a variance of exactly 0.
        self.mean_mw = np.clip(self.samples_mw.mean(axis=0), self.lowest_mw, self.highest_mw)
        self.covariance = np.zeros((self.sites, self.sites))
        for rows in chunks(self.count, self.sites):
            centred = self.samples_mw[rows] - self.mean_mw
            self.covariance += centred.T @ centred / max(1, self.count - 1)

    @property
    def count(self) -> int:
        return len(self.samples_mw)

    def square_and_absolute_mean(self, exposure: Floats) -> tuple[float, float]:
        outcomes = self.samples_mw @ exposure
        return float(outcomes @ outcomes) / self.count, float(np.abs(outcomes).mean())

    def tail_mean(self, exposure: Floats, share: float) -> Floats:
        """The mean sample over each row's worst `share`: its product with the row is the CVaR.

        The sample on the tail's edge counts in part, so the tail holds exactly `share`.
        """
        tail = max(1.0, share * self.count)
        edge = self.count - math.ceil(tail)
        weights = np.full(self.count - edge, 1 / tail)
        weights[0] *= tail - (len(weights) - 1)
        result = np.empty_like(exposure)
        for rows in chunks(len(exposure), max(self.count, len(weights) * self.sites)):
            outcomes = exposure[rows] @ self.samples_mw.T
            worst = np.argpartition(outcomes, edge, axis=1)[:, edge:]
            result[rows] = (self.samples_mw.T[:, worst] @ weights).T
        return result
