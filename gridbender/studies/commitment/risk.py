"""A commitment study's risk models, by period and by family of limits."""

from __future__ import annotations

from dataclasses import dataclass

from ambiguity import RiskModel
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Floats
from gridbender.core.risk import family_risks, reserve_needs_mw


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
        risks = family_risks(uncertainty)
        line, line_outage = ([risk[name] for risk in risks] for name in ("line", "line_outage"))
        up_mw, down_mw = reserve_needs_mw(risks)
        return cls(uncertainty.has_errors, up_mw, down_mw, line, line_outage)
