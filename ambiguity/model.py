"""The interface that every risk model offers."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.arrays import Floats, chunks, row_dots
from ambiguity.expected_cost import CostCurve, ExpectedCost
from ambiguity.forecast_errors import Errors

ErrorsT = TypeVar("ErrorsT", bound=Errors)


class RiskModel(ABC):
    """Turns `nominal + exposure·ξ ≤ limit` into `nominal + margin(exposure) ≤ limit`.

    A model serves one period and one `epsilon`, the allowed probability of breaking one side of
    one limit. `exposure` is limits × sites; the lower side of a limit is the negated row. The
    margin is convex and positively homogeneous, so the limit written at `worst_case` is a cut that
    holds everywhere.

    `direct` matters to `WassersteinBox` alone. It is the part of each row that no decision moves:
    `exposure = ±direct + c·ones`. Give a limit the same `direct` every time, in either sign.
    """

    def __init__(self, sites: int, epsilon: float) -> None:
        self.sites = sites
        self.epsilon = _checked_epsilon(epsilon)

    def worst_case(self, exposure: ArrayLike, direct: ArrayLike | None = None) -> Floats:
        """The errors ξ*, limits × sites, at which `exposure·ξ*` equals the margin."""
        rows = self._rows(exposure)
        terms = None if direct is None else np.broadcast_to(np.asarray(direct, float), rows.shape)
        result = np.zeros(rows.shape)
        if self.sites:
            for part in chunks(len(rows), self.sites):
                result[part] = self._worst_case(rows[part], None if terms is None else terms[part])
        return result

    def margin(self, exposure: ArrayLike, direct: ArrayLike | None = None) -> Floats:
        """The room that each limit must keep. It is negative where the errors can only help."""
        rows = self._rows(exposure)
        return row_dots(rows, self.worst_case(rows, direct))

    def margin_bound(self, exposure: ArrayLike) -> Floats:
        """A seminorm that is at least the margin of each row and of its negation, for any `direct`.

        So `margin(a + t·b) ≤ margin_bound(a) + |t|·margin_bound(b)`, which screens outage limits.
        """
        rows = self._rows(exposure)
        return np.maximum(np.maximum(self.margin(rows), self.margin(-rows)), 0.0)

    def with_epsilon(self, epsilon: float) -> Self:
        """The same model at another epsilon. The samples are shared, not copied."""
        other = copy.copy(self)
        other.epsilon = _checked_epsilon(epsilon)
        return other

    def expected_cost(
        self,
        exposure: ArrayLike | None = None,
        *,
        linear: float = 0.0,
        quadratic: float = 0.0,
        absolute: float = 0.0,
    ) -> ExpectedCost:
        """The worst expectation of `linear·ω + quadratic·ω² + absolute·|ω|`, for ω = exposure·ξ.

        `exposure` is one vector over the sites; by default ω is the total error. `quadratic` and
        `absolute` must not be negative. A model with no ball of distributions gives the plain
        mean, and `NoRisk` gives 0. Epsilon plays no part.

        For a fixed exposure the result is convex and homogeneous in the three coefficients, with
        the worst-case moments as its slopes. So for any other coefficients,

            cost ≥ linear·worst.mean + quadratic·worst.mean_square + absolute·worst.mean_absolute

        with equality at those given: an optimality cut. For a linear cost the same holds in the
        exposure: `cost ≥ linear·exposure·worst.mean_errors_mw`.

        - Liu (35): units with costs `c2·p² + c1·p` produce `p - α·ω`. Pass `quadratic = Σ c2·α²`
          and `linear = -Σ α·(2·c2·p + c1)`. These are not affine in (p, α), so the cut is
          `Σ c2·(p² - 2·mean·p·α + mean_square·α²) + c1·(p - mean·α)` on the whole cost. It is
          convex when `mean_square ≥ mean²`, and its tangents are then valid too.
        - Song (23): `expected_cost(absolute=1).value` is the regulation factor, a constant.
        - Wang (42): `expected_cost(Yᵀc, linear=1)`; the cut is `cost ≥ cᵀY·mean_errors_mw`.
        """
        row = np.ones(self.sites) if exposure is None else np.asarray(exposure, dtype=float)
        if row.shape != (self.sites,):
            raise ValueError(f"exposure must have shape ({self.sites},), not {row.shape}")
        if quadratic < 0 or absolute < 0:
            raise ValueError("the cost must be convex: quadratic and absolute cannot be negative")
        curve = CostCurve(row, float(linear), float(quadratic), float(absolute))
        return self._expected_cost(curve) if self.sites else curve.priced_at(row, 0.0, 0.0)

    def _rows(self, exposure: ArrayLike) -> Floats:
        rows = np.asarray(exposure, dtype=float)
        if rows.ndim != 2 or rows.shape[1] != self.sites:
            raise ValueError(f"exposure must have shape (limits, {self.sites}), not {rows.shape}")
        return rows

    @abstractmethod
    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        """`worst_case` for at least one limit and one site."""

    @abstractmethod
    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        """`expected_cost` for at least one site."""


class FittedModel(RiskModel, Generic[ErrorsT]):
    """A model built on known errors. Its expected cost is the plain mean unless it overrides it."""

    def __init__(self, errors: ErrorsT, epsilon: float) -> None:
        super().__init__(errors.sites, epsilon)
        self.errors = errors

    def _expected_cost(self, curve: CostCurve) -> ExpectedCost:
        square, absolute = self.errors.square_and_absolute_mean(curve.exposure)
        return curve.priced_at(self.errors.mean_mw.copy(), square, absolute)


def _checked_epsilon(epsilon: float) -> float:
    # Above one half the normal quantile is negative, and the margin is no longer convex.
    if not 0 < epsilon <= 0.5:
        raise ValueError(f"epsilon must be above 0 and at most 0.5, not {epsilon}")
    return float(epsilon)
