"""Risk models: each turns an uncertain limit into a deterministic one. See `RiskModel`."""

from ambiguity.chebyshev import Chebyshev
from ambiguity.expected_cost import ExpectedCost
from ambiguity.forecast_errors import Errors, NormalErrors, SampledErrors
from ambiguity.gaussian import Gaussian
from ambiguity.kl import KullbackLeibler
from ambiguity.model import RiskModel
from ambiguity.moment_interval import MomentInterval
from ambiguity.none import NoRisk
from ambiguity.radius import confidence_radius
from ambiguity.robust import Robust
from ambiguity.wasserstein_box import WassersteinBox
from ambiguity.wasserstein_cvar import WassersteinCvar
from ambiguity.wasserstein_mean import WassersteinMean

__all__ = [
    "Chebyshev",
    "Errors",
    "ExpectedCost",
    "Gaussian",
    "KullbackLeibler",
    "MomentInterval",
    "NoRisk",
    "NormalErrors",
    "RiskModel",
    "Robust",
    "SampledErrors",
    "WassersteinBox",
    "WassersteinCvar",
    "WassersteinMean",
    "confidence_radius",
]
