"""One risk model applied to limits of several families, each with its own epsilon."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ambiguity.arrays import Floats
from ambiguity.model import RiskModel
from ambiguity.wasserstein_box import WassersteinBox

# A limit whose bound on the margin leaves it this share of its room is far from binding.
_SPARE_SHARE = 0.1


class FamilyRisk:
    """`risk[family]` is the model at that family's epsilon. All of them share the samples."""

    def __init__(self, model: RiskModel, epsilons: Mapping[str, float]) -> None:
        self.model = model
        self._models = {name: model.with_epsilon(epsilon) for name, epsilon in epsilons.items()}

    def __getitem__(self, family: str) -> RiskModel:
        return self._models[family]

    def margins(
        self,
        family: np.ndarray,
        exposure: Floats,
        direct: Floats | None = None,
        room: Floats | None = None,
    ) -> Floats:
        """2 × limits: how far each row may rise, and how far it may fall. Neither is negative.

        A box costs a pass over the samples for each limit. So given each side's `room`, a limit
        that is far from binding gets a cheap overestimate instead.
        """
        margins = np.zeros((2, len(exposure)))
        for name, model in self._models.items():
            rows = np.flatnonzero(family == name)
            if len(rows) and room is not None and isinstance(model, WassersteinBox):
                margins[:, rows] = bound = model.margin_bound(exposure[rows])
                rows = rows[bound > (1 - _SPARE_SHARE) * room[:, rows].min(axis=0)]
            if len(rows):
                own = None if direct is None else direct[rows]
                margins[0, rows] = model.margin(exposure[rows], own)
                margins[1, rows] = model.margin(-exposure[rows], own)
        return np.maximum(margins, 0.0)

    def reserves_mw(self, response: Floats, on_total: bool = False) -> Floats:
        """2 × devices: the reserve, up and down, of devices that move by `response @ errors`.

        `on_total` says that each row follows the total error alone.
        """
        family = np.full(len(response), "reserve")
        return self.margins(family, response, np.zeros_like(response) if on_total else None)
