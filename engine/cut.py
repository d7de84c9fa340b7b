"""The cut: one sparse row that a subproblem asks the master to respect."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# HiGHS drops smaller entries anyway.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Cut:
    """The row `coefficients · x[columns] <= upper`.

    `family` groups cuts for counting, and `origin` says in words which limit this one guards.
    `convex` cuts hold for every feasible plan; the others hold only near the point that made them.
    A cut with a `slot` replaces the previous cut in that slot, as a new linearisation does.
    """

    columns: Ints
    coefficients: Floats
    upper: float
    family: str
    origin: str = ""
    convex: bool = True
    slot: str = ""

    @classmethod
    def from_terms(
        cls,
        terms: list[tuple[ArrayLike, ArrayLike]],
        upper: float,
        family: str,
        origin: str = "",
        *,
        convex: bool = True,
        slot: str = "",
    ) -> Cut:
        """Build a cut from (columns, coefficients) pairs. Repeated columns add up."""
        pairs = [np.broadcast_arrays(columns, values) for columns, values in terms]
        listed = np.concatenate([pair[0].ravel() for pair in pairs]).astype(np.int64)
        columns, position = np.unique(listed, return_inverse=True)
        summed = np.bincount(position, np.concatenate([pair[1].ravel() for pair in pairs]))
        keep = ~(np.abs(summed) <= _NEGLIGIBLE)
        coefficients = summed[keep].astype(np.float64)
        return cls(columns[keep], coefficients, float(upper), family, origin, convex, slot)

    @cached_property
    def key(self) -> bytes:
        """Equal for cuts that are the same row, up to scale and rounding."""
        scale = float(np.abs(self.coefficients).max(initial=0.0)) or 1.0
        row = np.round(np.append(self.coefficients, self.upper) / scale, 9) + 0.0
        content = self.columns.tobytes() + row.tobytes() + self.slot.encode()
        return hashlib.blake2b(content, digest_size=16).digest()

    def violation(self, values: Floats) -> float:
        """How far `values` is on the wrong side; negative where the cut is slack."""
        return float(self.coefficients @ values[self.columns]) - self.upper
