"""`wasserstein-cvar`: the worst conditional value at risk over a Wasserstein ball.

Wang et al. 2024 (doi:10.3389/fenrg.2024.1440192) equation (40), and Song and Wei 2022
(doi:10.3390/en15113886) equation (24).
"""

from __future__ import annotations

from ambiguity.arrays import Floats
from ambiguity.wasserstein import WassersteinBall


class WassersteinCvar(WassersteinBall):
    """margin = the samples' CVaR at ε of a·ξ, plus radius/ε·max|a_j|."""

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        tail = self.errors.tail_mean(exposure, self.epsilon)
        return tail + self._shift_mw(exposure) / self.epsilon
