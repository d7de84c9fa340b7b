"""Errors in the load forecast: of each area's load, or of the whole."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from cases.network import Bools, Floats, Ints

WHOLE = ("load", "total")


@dataclass(frozen=True)
class LoadErrors:
    """`shares` is loads × buses, and `forecast_mw` periods × loads.

    Samples are actual minus forecast. With none, they are drawn from `load_std_fraction`.
    """

    names: tuple[str, ...]
    shares: Floats = field(repr=False)
    forecast_mw: Floats = field(repr=False)
    errors_mw: Floats | None = field(default=None, repr=False)
    held_out_mw: Floats | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def possible(cls, load_mw: Floats, area: Ints) -> LoadErrors:
        """Every load that could err. Buses share an error as they do the energy that they draw."""
        drawn_mw = np.maximum(load_mw, 0.0)
        numbers = np.unique(area[drawn_mw.any(axis=0)])
        inside = np.vstack([numbers[:, None] == area, np.ones((len(WHOLE), len(area)))])
        weights = inside * drawn_mw.sum(axis=0)
        shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        return cls((*(f"area_{number}" for number in numbers), *WHOLE), shares, drawn_mw @ inside.T)

    def only(self, chosen: Ints | Bools) -> LoadErrors:
        names = tuple(np.array(self.names, dtype=object)[chosen])
        return replace(
            self, names=names, shares=self.shares[chosen], forecast_mw=self.forecast_mw[:, chosen]
        )

    def areas(self) -> LoadErrors:
        return self.only(~np.isin(self.names, WHOLE))
