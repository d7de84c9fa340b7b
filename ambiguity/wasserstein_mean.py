"""`wasserstein-mean`: Song and Wei 2022 (doi:10.3390/en15113886), equation (25)."""

from __future__ import annotations

from ambiguity.arrays import Floats
from ambiguity.wasserstein import WassersteinBall


class WassersteinMean(WassersteinBall):
    """margin = a·μ + radius/ε·max|a_j|. It ignores the samples' spread, so it is not safe."""

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        return self.errors.mean_mw + self._shift_mw(exposure) / self.epsilon
