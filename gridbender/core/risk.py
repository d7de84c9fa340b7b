"""Build a study's risk models from its `[uncertainty]` table."""

from __future__ import annotations

import math

import numpy as np

import ambiguity
from ambiguity import Errors, NormalErrors, RiskModel, SampledErrors
from ambiguity.arrays import Floats
from ambiguity.families import FamilyRisk
from ambiguity.kl import tightened_epsilon
from ambiguity.wasserstein import WassersteinBall
from cases.forecast_errors.settings import FAMILIES, MOMENT_MODELS, WASSERSTEIN_MODELS
from cases.forecast_errors.uncertainty import Uncertainty

# With fewer samples than this in its tail, a tail's mean is mostly luck.
FEWEST_TAIL_SAMPLES = 10
# Beyond this multiple of the largest sample, a margin rests on the radius and not on the data.
MOST_MARGIN_PER_SAMPLE = 1.25


def risk_model(uncertainty: Uncertainty, period: int, family: str | None = None) -> RiskModel:
    """The model of one period, counted from 0, over `uncertainty.sites`."""
    settings, epsilon = uncertainty.settings, uncertainty.epsilon(family)
    if not uncertainty.has_errors:
        return ambiguity.NoRisk(uncertainty.sources, epsilon)
    if uncertainty.has_exact_moments:
        stated = NormalErrors(np.zeros(uncertainty.sources), uncertainty.stated_covariance(period))
        return _moment_model(uncertainty, stated, epsilon)

    errors = SampledErrors(uncertainty.samples_mw(period))
    if settings.model in MOMENT_MODELS:
        return _moment_model(uncertainty, errors, epsilon)
    if settings.model == "robust":
        return ambiguity.Robust(errors, epsilon)
    radius, confidence = settings.radius_in_use, settings.confidence_in_use
    if settings.model == "wasserstein-box":
        return ambiguity.WassersteinBox(
            errors, epsilon, radius=radius, confidence=confidence, sigma_max=settings.sigma_max
        )
    if radius is None:
        assert confidence is not None
        radius = ambiguity.confidence_radius(errors, confidence)
    if settings.model == "kl":
        return ambiguity.KullbackLeibler(errors, epsilon, radius)
    if settings.model == "wasserstein-mean":
        return ambiguity.WassersteinMean(errors, epsilon, radius)
    return ambiguity.WassersteinCvar(errors, epsilon, radius)


def family_risks(uncertainty: Uncertainty) -> list[FamilyRisk]:
    """Each period's model, for every family of limits. All studies get theirs from here."""
    epsilons = {family: uncertainty.epsilon(family) for family in FAMILIES}
    return [FamilyRisk(risk_model(uncertainty, t), epsilons) for t in range(uncertainty.periods)]


def reserve_needs_mw(risks: list[FamilyRisk]) -> Floats:
    """Upward and downward × periods, for a share of 1. A shortfall calls on the upward reserve."""
    return np.maximum([total_margins_mw(risk["reserve"]) for risk in risks], 0.0).T[::-1]


def _moment_model(uncertainty: Uncertainty, errors: Errors, epsilon: float) -> RiskModel:
    settings = uncertainty.settings
    if settings.model == "gaussian":
        return ambiguity.Gaussian(errors, epsilon)
    if settings.model == "chebyshev":
        return ambiguity.Chebyshev(errors, epsilon)
    return ambiguity.MomentInterval(
        errors,
        epsilon,
        mean_bound=settings.mean_bound,
        variance_bound=settings.variance_bound,
        gamma_mean=settings.gamma_mean,
        gamma_variance=settings.gamma_variance,
    )


def describe_risk(uncertainty: Uncertainty) -> list[str]:
    """`uncertainty.describe()`, and what the model comes to in the period of highest forecast."""
    lines = uncertainty.describe()
    if not uncertainty.has_errors:
        return lines
    period = _peak_period(uncertainty)
    model = risk_model(uncertainty, period, "reserve")
    surplus_mw, shortfall_mw = total_margins_mw(model)
    text = (
        f"In period {period + 1}, which has the highest forecast, reserves cover a shortfall of "
        f"{max(0.0, shortfall_mw):,.4g} MW and a surplus of {max(0.0, surplus_mw):,.4g} MW."
    )
    if uncertainty.settings.confidence_in_use is not None:
        text += f" The radius there is {_radius(model):.3g} {uncertainty.settings.radius_unit}."
    return [*lines, text]


def risk_warnings(uncertainty: Uncertainty) -> list[str]:
    """Where the model cannot be trusted with these samples. `uncertainty.warnings` are apart."""
    settings = uncertainty.settings
    if not uncertainty.has_errors or uncertainty.has_exact_moments:
        return []
    warnings = []
    if settings.model == "wasserstein-mean":
        warnings.append(
            "wasserstein-mean ignores the spread of the errors, so limits can break far more often "
            "than epsilon allows. Use it for comparison only; wasserstein-cvar is the safe form."
        )
    epsilon = min(uncertainty.epsilon(family) for family in FAMILIES)
    count = uncertainty.sample_count
    if epsilon * count < FEWEST_TAIL_SAMPLES:
        warnings.append(
            f"{count:,} samples are too few for an epsilon of {epsilon:g}: give at least "
            f"{math.ceil(FEWEST_TAIL_SAMPLES / epsilon):,}, or raise epsilon."
        )
    if settings.model == "kl":
        tightened = tightened_epsilon(epsilon, settings.radius_in_use or 0.0)
        if tightened < epsilon and tightened * count <= 1:
            warnings.append(
                f"A kl radius of {settings.radius_in_use:g} tightens epsilon from {epsilon:g} to "
                f"{tightened:.2g}, which {count:,} samples are too few to resolve, so each limit "
                "is held at its worst sample. Give more samples, or a radius near "
                f"{epsilon / 5:.2g}."
            )
    if settings.model in WASSERSTEIN_MODELS:
        warnings += _radius_warnings(uncertainty, epsilon)
    return warnings


def _radius_warnings(uncertainty: Uncertainty, epsilon: float) -> list[str]:
    settings = uncertainty.settings
    period = _peak_period(uncertainty)
    model = risk_model(uncertainty, period).with_epsilon(epsilon)
    assert isinstance(model, ambiguity.WassersteinBox | WassersteinBall)
    totals_mw = model.errors.samples_mw.sum(axis=1)
    margin_mw, seen_mw = float(total_margins_mw(model).max()), float(np.abs(totals_mw).max())
    # A box at its cap hides an oversized radius from the margin.
    is_swamped = isinstance(model, ambiguity.WassersteinBox) and (
        model.total_radius / epsilon * totals_mw.std() > seen_mw
    )
    if margin_mw <= MOST_MARGIN_PER_SAMPLE * seen_mw and not is_swamped:
        return []
    remedy = "Lower the radius"
    if settings.confidence_in_use is not None:
        remedy = "The samples are too few for this confidence: give more, set a smaller radius"
    return [
        f"In period {period + 1}, a radius of {_radius(model):.3g} {settings.radius_unit} at an "
        f"epsilon of {epsilon:g} guards against a total error of {margin_mw:,.4g} MW; the "
        f"largest of the {len(totals_mw):,} samples is {seen_mw:,.4g} MW. The plan may be costly "
        f"or infeasible. {remedy}, or raise epsilon."
    ]


def _peak_period(uncertainty: Uncertainty) -> int:
    erring = uncertainty if len(uncertainty.sites) else uncertainty.loads or uncertainty
    return int(erring.forecast_mw.sum(axis=1).argmax())


def total_margins_mw(model: RiskModel) -> Floats:
    """The margins of the total error, upward and then downward."""
    exposure = np.outer([1.0, -1.0], np.ones(model.sites))
    return model.margin(exposure, np.zeros_like(exposure))


def _radius(model: RiskModel) -> float:
    if isinstance(model, ambiguity.WassersteinBox):
        return model.total_radius
    assert isinstance(model, WassersteinBall)
    return model.radius_mw
