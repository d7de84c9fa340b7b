"""How closely a verified plan meets its limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Floats

VOLTAGE_PU = 1e-4
ANGLE_DEG = 0.01
_FULL_SIZE_MW = 1000.0
_SMALLEST_SCALE = 1e-5


@dataclass(frozen=True)
class Tolerances:
    """`limit_mw` is for each limit, in MW, MVAr or MVA. `mismatch_mw` is summed over buses."""

    limit_mw: float
    mismatch_mw: float

    @classmethod
    def for_load(cls, total_load_mw: float) -> Tolerances:
        """They shrink in proportion to the load on a system under 1,000 MW."""
        scale = min(1.0, max(_SMALLEST_SCALE, abs(float(total_load_mw)) / _FULL_SIZE_MW))
        return cls(limit_mw=0.1 * scale, mismatch_mw=scale)

    def for_gap(self, gap: float) -> Tolerances:
        """What a solve aims for: half of what is verified, and less where the gap is tight."""
        share = min(0.5, max(0.001, 100 * gap))
        return Tolerances(self.limit_mw * share, self.mismatch_mw * max(share, 0.01))


def limit_tolerances_mw(total_load_mw: Floats) -> Floats:
    """`limit_mw` for each period's load."""
    return np.array([Tolerances.for_load(load_mw).limit_mw for load_mw in total_load_mw])
