"""Long tables, with one row per period and item."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def long_table(periods: int, key: str, items: ArrayLike, **columns: ArrayLike) -> pd.DataFrame:
    """Each column is periods × items, or broadcasts to that. Periods count from 1."""
    names = np.asarray(items)
    shape = (periods, len(names))
    data = {"period": np.arange(1, periods + 1)[:, None], key: names, **columns}
    frame = pd.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in data.items()})
    floats = frame.select_dtypes("float").columns
    # Solver dust, and negative zeros, would only distract.
    frame[floats] = frame[floats].round(10) + 0.0
    return frame
