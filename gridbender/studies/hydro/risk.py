"""A hydro study's risk models, by period and by family of limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.forecast_errors.uncertainty import Uncertainty
from cases.hydro.case import Response
from gridbender.core.risk import family_risks, reserve_needs_mw


@dataclass(frozen=True)
class HydroRisk:
    """`network` has the models of the `line` and `voltage` families, one for each period."""

    response: Response
    network: dict[str, Sequence[RiskModel]]

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> HydroRisk:
        risks = family_risks(uncertainty)
        models, (up_mw, down_mw) = [risk["line"] for risk in risks], reserve_needs_mw(risks)
        response = Response(
            uncertainty.has_errors,
            up_mw,
            down_mw,
            np.array([model.expected_cost(absolute=1).value for model in models]),
            # The positive part of ω is (ω + |ω|) / 2.
            np.maximum([m.expected_cost(linear=0.5, absolute=0.5).value for m in models], 0.0),
        )
        return cls(response, {"line": models, "voltage": [risk["voltage"] for risk in risks]})
