"""`robust`: every site may be anywhere in its samples' range, all at once."""

from __future__ import annotations

import numpy as np

from ambiguity.arrays import Floats
from ambiguity.forecast_errors import SampledErrors
from ambiguity.model import FittedModel


class Robust(FittedModel[SampledErrors]):
    """The margin is that of the range's worst corner, whatever epsilon is."""

    def _worst_case(self, exposure: Floats, direct: Floats | None) -> Floats:
        return np.where(exposure >= 0, self.errors.highest_mw, self.errors.lowest_mw)
