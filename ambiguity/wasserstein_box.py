"""`wasserstein-box`: a whitened box that holds 1 - ε for every distribution in a Wasserstein ball.

Liu et al. 2020 (doi:10.35833/MPCE.2019.000057), equations (26)-(32).

A box is stated by its axes: orthonormal rows in the space of the whitened errors
`Σ^(-1/2)·(ξ - μ)`. Its corners are `μ + half_width·Σ^(1/2)·axesᵀ·signs`.
"""

from __future__ import annotations

import hashlib
import math

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.arrays import Floats, chunks, divide_rows, row_dots, sample_blocks, unit_rows
from ambiguity.expected_cost import CostCurve, ExpectedCost, wasserstein_cost
from ambiguity.forecast_errors import SampledErrors
from ambiguity.model import FittedModel
from ambiguity.radius import radii_from_distances

# A coordinate whose own spread is below this share of the total error's is rounding error.
FLAT_COORDINATE = 1e-9
MOST_CACHED_BOXES = 50_000


def half_widths(norms: Floats, epsilon: float, radius: ArrayLike) -> Floats:
    """Solve (30) for each row of the samples' whitened ∞-norms, with no bisection.

    The ball's cheapest way to push ε out of the box is to move the outermost εN samples. The
    half-width σ is where that takes the whole radius: Σ (σ - norm)⁺ / N over those samples.
    """
    count = norms.shape[1]
    tail = epsilon * count
    edge = count - max(1, math.ceil(tail - 1e-9))
    outermost = np.sort(np.partition(norms, edge, axis=1)[:, edge:], axis=1)
    mass = np.full(count - edge, 1 / count)
    mass[0] *= tail - (len(mass) - 1)
    # The cost is the largest of these lines in σ, so its root is the smallest of their roots.
    moved = np.reshape(radius, (-1, 1)) + np.cumsum(outermost * mass, axis=1)
    return (moved / np.cumsum(mass)).min(axis=1)


class WassersteinBox(FittedModel[SampledErrors]):
    """The margin is that of the box's worst corner.

    With `direct`, each limit has its own box in two coordinates, the total error and `direct·ξ`.
    Where those move together the box has one. With no `direct`, one box spans all the sites.

    Give `radius`, which has no unit, or `confidence`, from which each box gets its own radius.
    The half-width is at most `sigma_max`; by default that is the half-width at which the box
    covers every site's whole sampled range.
    """

    def __init__(
        self,
        errors: SampledErrors,
        epsilon: float,
        *,
        radius: float | None = None,
        confidence: float | None = None,
        sigma_max: float | None = None,
    ) -> None:
        super().__init__(errors, epsilon)
        if (radius is None) == (confidence is None):
            raise ValueError("give either a radius or a confidence")
        if radius is not None and not radius >= 0:
            raise ValueError(f"the radius cannot be negative, but is {radius}")
        self.radius, self.confidence, self.sigma_max = radius, confidence, sigma_max
        # Keyed by epsilon too, because `with_epsilon` shares them.
        self._half_widths: dict[tuple[float, bytes], float] = {}
        self._widest: dict[float, float] = {}
        self._total_radius: float | None = None

    @property
    def total_radius(self) -> float:
        """The radius of the box on the total error alone, in its standard deviations."""
        if self._total_radius is None:
            _, distances = self._sample_norms(self._axes(np.zeros((1, self.sites))))
            self._total_radius = float(self._radii(distances)[0])
        return self._total_radius

    def margin_bound(self, exposure: ArrayLike) -> Floats:
        rows = self._rows(exposure)
        if not self.sites:
            return np.zeros(len(rows))
        in_a_plane = math.sqrt(2) * self._widest_plane() * self.errors.deviation(rows)
        in_all_sites = self._all_sites_half_width() * np.abs(rows @ self.errors.root).sum(axis=1)
        return np.abs(rows @ self.errors.mean_mw) + np.maximum(in_a_plane, in_all_sites)

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        spread = exposure @ self.errors.root
        if direct is None:
            corner = self._all_sites_half_width() * np.sign(spread)
        else:
            # Both sides of a limit share one box. Adding 0.0 turns -0.0 into 0.0 for the cache.
            leading = direct[np.arange(len(direct)), np.abs(direct).argmax(axis=1)]
            direct = direct * np.sign(leading)[:, None] + 0.0
            axes = self._axes(direct)
            signs = np.sign(np.einsum("kaj,kj->ka", axes, spread))
            corner = np.einsum("k,ka,kaj->kj", self._plane_half_widths(direct, axes), signs, axes)
        return self.errors.mean_mw + corner @ self.errors.root

    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        shift_mw = self.total_radius * self.errors.deviation_gradient(curve.exposure[None])[0]
        return wasserstein_cost(self.errors, curve, shift_mw)

    def _axes(self, direct: Floats) -> Floats:
        """Limits × 2 × sites: the symmetric whitening of (total error, direct term).

        Gram-Schmidt and then one rotation give the same axes as the inverse root of the 2 × 2
        covariance, and stay accurate when the two coordinates differ in scale by many orders.
        """
        root = self.errors.root
        scale = float(np.linalg.norm(root))
        total, own = root.sum(axis=0), direct @ root
        total_size = float(np.linalg.norm(total))
        first = total / total_size if total_size > FLAT_COORDINATE * scale else 0 * total
        along = own @ first
        across = own - along[:, None] * first
        across -= (across @ first)[:, None] * first
        across_size = np.sqrt(row_dots(across, across))
        noise = FLAT_COORDINATE * scale * np.maximum(1.0, np.abs(direct).max(axis=1, initial=0.0))
        flat = across_size <= noise
        second = divide_rows(across, np.where(flat, 0.0, across_size))
        turn = unit_rows(np.column_stack([total_size + across_size, along]))
        turn[flat] = 1.0, 0.0
        cos, sin = turn[:, :1], turn[:, 1:]
        return np.stack([cos * first - sin * second, sin * first + cos * second], axis=1)

    def _plane_half_widths(self, direct: Floats, axes: Floats) -> Floats:
        on_total_alone = np.asarray(~axes[:, 1].any(axis=1))
        keys = [
            (self.epsilon, b"total" if alone else hashlib.sha1(row.tobytes()).digest())
            for row, alone in zip(direct, on_total_alone, strict=True)
        ]
        if len(self._half_widths) > MOST_CACHED_BOXES:
            self._half_widths.clear()
        missing = list(
            {k: row for row, k in enumerate(keys) if k not in self._half_widths}.values()
        )
        for part in chunks(len(missing), 2 * self.errors.count):
            rows = missing[part]
            widths = self._capped_half_widths(axes[rows])
            self._half_widths.update(zip((keys[row] for row in rows), widths.tolist(), strict=True))
        return np.array([self._half_widths[key] for key in keys])

    def _sample_norms(self, axes: Floats) -> tuple[Floats, Floats]:
        """Boxes × samples: the ∞-norm and the 1-norm of every sample in each box's coordinates."""
        errors = self.errors
        whiten = np.concatenate(list(axes)) @ errors.inverse_root
        centre = (whiten @ errors.mean_mw)[:, None]
        largest, summed = np.empty((2, len(axes), errors.count))
        for part in sample_blocks(errors.count):
            sizes = np.abs(whiten @ errors.samples_mw[part].T - centre).reshape(*axes.shape[:2], -1)
            sizes.max(axis=1, out=largest[:, part])
            sizes.sum(axis=1, out=summed[:, part])
        return largest, summed

    def _radii(self, distances: Floats) -> Floats:
        if self.confidence is None:
            return np.full(len(distances), self.radius)
        return radii_from_distances(distances, self.confidence)

    def _capped_half_widths(self, axes: Floats) -> Floats:
        norms, distances = self._sample_norms(axes)
        widths = half_widths(norms, self.epsilon, self._radii(distances))
        if self.sigma_max is not None:
            return np.minimum(widths, self.sigma_max)
        errors = self.errors
        whiten = axes @ errors.inverse_root
        off_centre = (errors.highest_mw + errors.lowest_mw) / 2 - errors.mean_mw
        half_range = (errors.highest_mw - errors.lowest_mw) / 2
        reach = np.abs(whiten @ off_centre) + np.abs(whiten) @ half_range
        return np.minimum(widths, reach.max(axis=1))

    def _all_sites_half_width(self) -> float:
        key = (self.epsilon, b"all sites")
        if key not in self._half_widths:
            self._half_widths[key] = float(self._capped_half_widths(np.eye(self.sites)[None])[0])
        return self._half_widths[key]

    def _widest_plane(self) -> float:
        """A bound on the half-width of the box of any direct term.

        A sample's coordinates in a plane are no longer than its whole whitened vector. And their
        mean square is at most 2, which bounds the mean of their tail by sqrt(2/ε).
        """
        if self.epsilon not in self._widest:
            errors = self.errors
            lengths = np.empty((1, errors.count))
            for part in sample_blocks(errors.count):
                whitened = (errors.samples_mw[part] - errors.mean_mw) @ errors.inverse_root
                lengths[0, part] = np.sqrt(row_dots(whitened, whitened))
            radius = float(self._radii(math.sqrt(2) * lengths)[0])
            extent = np.maximum(
                errors.highest_mw - errors.mean_mw, errors.mean_mw - errors.lowest_mw
            )
            reach = float(np.linalg.norm(np.abs(errors.inverse_root) @ extent))
            self._widest[self.epsilon] = min(
                float(half_widths(lengths, self.epsilon, radius)[0]),
                math.sqrt(2 / self.epsilon) + radius / self.epsilon,
                reach if self.sigma_max is None else self.sigma_max,
            )
        return self._widest[self.epsilon]
