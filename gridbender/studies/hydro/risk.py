"""A hydro study's risk models, by period and by family of limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.forecast_errors.uncertainty import Uncertainty
from cases.hydro.case import Response
from gridbender.studies.commitment.risk import CommitmentRisk


@dataclass(frozen=True)
class HydroRisk:
    """`network` has the models of the `line` and `voltage` families, one for each period."""

    response: Response
    network: dict[str, Sequence[RiskModel]]

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> HydroRisk:
        shared = CommitmentRisk.of(uncertainty)
        models = shared.line
        response = Response(
            shared.uncertain,
            shared.reserve_up_mw,
            shared.reserve_down_mw,
            np.array([model.expected_cost(absolute=1).value for model in models]),
            # The positive part of ω is (ω + |ω|) / 2.
            np.maximum([m.expected_cost(linear=0.5, absolute=0.5).value for m in models], 0.0),
        )
        voltage = [model.with_epsilon(uncertainty.epsilon("voltage")) for model in models]
        return cls(response, {"line": models, "voltage": voltage})
