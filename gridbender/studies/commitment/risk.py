"""A commitment study's risk models, by period and by family of limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Floats
from gridbender.core.risk import risk_models, total_margins_mw


@dataclass(frozen=True)
class CommitmentRisk:
    """The reserves are those that a participation factor of 1 needs (Sha (17), (18))."""

    uncertain: bool
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    line: list[RiskModel]
    line_outage: list[RiskModel]

    @classmethod
    def of(cls, uncertainty: Uncertainty) -> CommitmentRisk:
        models = risk_models(uncertainty, "line")

        def family(name: str) -> list[RiskModel]:
            return [model.with_epsilon(uncertainty.epsilon(name)) for model in models]

        # A surplus calls on the downward reserve, and a shortfall on the upward one.
        margins_mw = [total_margins_mw(model) for model in family("reserve")]
        down_mw, up_mw = np.maximum(margins_mw, 0.0).T
        uncertain = uncertainty.settings.model != "none" and len(uncertainty.sites) > 0
        return cls(uncertain, up_mw, down_mw, models, family("line_outage"))
