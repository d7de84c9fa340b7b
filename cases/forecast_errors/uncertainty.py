"""A study's forecast errors: which sites err, the samples to fit to, and those to test on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from cases.errors import InputError, listing
from cases.forecast_errors.history import read_history
from cases.forecast_errors.samples import draw_standard_errors, read_error_table
from cases.forecast_errors.settings import (
    FAMILIES,
    MOMENT_MODELS,
    WASSERSTEIN_MODELS,
    UncertaintySettings,
)
from cases.network import Floats, Ints

if TYPE_CHECKING:
    from cases.study.file import StudyFile

__all__ = ["FAMILIES", "Uncertainty", "UncertaintySettings", "read_uncertainty"]

EvaluationSource = Literal["held-out", "generated", "fitted-normal"]

# Separate random streams, so that no test seed can reproduce the samples that were fitted to.
FIT_STREAM, TEST_STREAM = 1, 2


@dataclass(frozen=True)
class Uncertainty:
    """Errors are actual minus forecast. Periods count from 0.

    `sites` are the uncertain renewables' positions; `names`, `capacity_mw` and the columns of
    `forecast_mw` and of every sample cover those alone. `errors_mw` and `held_out_mw` are the
    samples as read, before clipping. With no `errors_mw`, samples are drawn from the settings.
    """

    settings: UncertaintySettings
    sites: Ints
    names: tuple[str, ...]
    forecast_mw: Floats
    capacity_mw: Floats
    errors_mw: Floats | None = field(default=None, repr=False)
    held_out_mw: Floats | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    source: str = "the table"

    @classmethod
    def certain(cls, periods: int) -> Uncertainty:
        """No site errs."""
        nowhere = np.zeros(0, dtype=np.int64)
        return cls(UncertaintySettings(), nowhere, (), np.zeros((periods, 0)), np.zeros(0))

    @property
    def periods(self) -> int:
        return len(self.forecast_mw)

    @property
    def sample_count(self) -> int:
        return self.settings.samples if self.errors_mw is None else len(self.errors_mw)

    @property
    def has_exact_moments(self) -> bool:
        """Whether the model takes `stated_covariance`, and needs no samples."""
        return self.errors_mw is None and self.settings.model in MOMENT_MODELS

    @property
    def has_errors(self) -> bool:
        return self.settings.model != "none" and len(self.sites) > 0

    def epsilon(self, family: str | None = None) -> float:
        """The allowed probability of breaking one side of one limit of a family in `FAMILIES`."""
        return self.settings.family_epsilon(family)

    def stated_covariance(self, period: int) -> Floats:
        """The covariance that `std_fraction` and `correlation` state, before any clipping."""
        correlation = np.full((len(self.sites), len(self.sites)), self.settings.correlation)
        np.fill_diagonal(correlation, 1.0)
        deviation_mw = self._stated_deviation_mw(period)
        return correlation * np.outer(deviation_mw, deviation_mw)

    def samples_mw(self, period: int) -> Floats:
        """The samples to fit to, samples × sites, clipped to what is possible in the period."""
        if self.errors_mw is not None:
            return self._clip(period, self.errors_mw.copy())
        generator = np.random.default_rng([FIT_STREAM, self.settings.seed])
        return self._clip(period, self._draw(generator, period, self.settings.samples))

    @property
    def test_source(self) -> EvaluationSource:
        """Where `test_samples_mw` comes from. `test_description` says it in words."""
        if self.held_out_mw is not None:
            return "held-out"
        return "generated" if self.errors_mw is None else "fitted-normal"

    @property
    def test_description(self) -> str:
        if self.held_out_mw is not None:
            return f"{len(self.held_out_mw):,} held-out samples"
        if self.errors_mw is None:
            return f"simulated {self.settings.distribution} errors, freshly drawn"
        return (
            "simulated normal errors with the fitted samples' mean and covariance; real errors "
            "often have heavier tails, so set uncertainty.holdout or uncertainty.test_errors"
        )

    def test_samples_mw(self, period: int, count: int, seed: int = 0) -> Floats:
        """Up to `count` clipped errors that no model was fitted to, samples × sites.

        Held-out samples are never repeated, so there may be fewer than `count`. Every period gets
        the same held-out rows, but its own fresh draws.
        """
        if self.held_out_mw is not None:
            order = np.random.default_rng([TEST_STREAM, seed]).permutation(len(self.held_out_mw))
            return self._clip(period, self.held_out_mw[np.sort(order[:count])])
        if not len(self.sites):
            raise InputError(
                "The study has no forecast errors to evaluate on. Under [uncertainty], give "
                "errors, history, test_errors or std_fraction for its renewables."
            )
        generator = np.random.default_rng([TEST_STREAM, seed, period])
        if self.errors_mw is None:
            return self._clip(period, self._draw(generator, period, count))
        mean_mw = self.errors_mw.mean(axis=0)
        factor = np.linalg.qr(self.errors_mw - mean_mw, mode="r")
        factor /= np.sqrt(max(1, self.sample_count - 1))
        return self._clip(period, mean_mw + generator.normal(size=(count, len(factor))) @ factor)

    def describe(self) -> list[str]:
        """What was understood, a sentence per line."""
        settings = self.settings
        lines = [f"Risk model: {settings.model}{self._describe_epsilon()}."]
        if settings.confidence_in_use is not None:
            source = f"from a confidence of {settings.confidence_in_use:g}"
            lines.append(f"Radius: {source}, in {settings.radius_unit}.")
        elif settings.radius_in_use is not None:
            lines.append(f"Radius: {settings.radius_in_use:g} {settings.radius_unit}.")
        if settings.model == "moment-interval":
            lines.append(
                f"Means move by up to {settings.mean_bound:g} standard deviations and variances "
                f"rise by up to {settings.variance_bound:.0%}, with budgets of "
                f"{settings.gamma_mean:g} and {settings.gamma_variance:g} per site."
            )
        if not len(self.sites):
            return [*lines, "No renewable is uncertain."]
        return [*lines, self._describe_errors(), f"Evaluation uses {self.test_description}."]

    def _describe_epsilon(self) -> str:
        if self.settings.model in ("none", "robust"):
            return ""
        overrides = [
            f"{family.replace('_', ' ')} limits {self.epsilon(family):g}"
            for family in FAMILIES
            if self.epsilon(family) != self.epsilon()
        ]
        text = f", with epsilon {self.epsilon():g} for each side of each limit"
        return f"{text} ({', '.join(overrides)})" if overrides else text

    def _describe_errors(self) -> str:
        settings = self.settings
        text = f"Errors at {len(self.sites)} uncertain site{'s' * (len(self.sites) != 1)}: "
        if self.errors_mw is not None:
            text += f"{self.sample_count:,} samples from {self.source}"
        elif settings.std_fraction is None:
            text += "none to fit to"
        else:
            if not self.has_exact_moments and settings.model != "none":
                text += f"{self.sample_count:,} simulated {settings.distribution} samples with "
            text += f"a standard deviation of {100 * settings.std_fraction:g}% of the forecast"
            text += f" and a correlation of {settings.correlation:g}"
        return f"{text}; surplus is {settings.surplus}."

    def _stated_deviation_mw(self, period: int) -> Floats:
        return (self.settings.std_fraction or 0.0) * self.forecast_mw[period]

    def _draw(self, generator: np.random.Generator, period: int, count: int) -> Floats:
        settings = self.settings
        errors = draw_standard_errors(
            generator, count, len(self.sites), settings.distribution, settings.correlation
        )
        errors *= self._stated_deviation_mw(period)
        return errors

    def _clip(self, period: int, errors_mw: Floats) -> Floats:
        forecast_mw = self.forecast_mw[period]
        headroom_mw = np.maximum(self.capacity_mw - forecast_mw, 0.0)
        highest_mw = 0.0 if self.settings.surplus == "curtailed" else headroom_mw
        return np.clip(errors_mw, -forecast_mw, highest_mw, out=errors_mw)


def read_uncertainty(
    study: StudyFile,
    settings: UncertaintySettings,
    site_names: Sequence[str],
    forecast_mw: Floats,
    capacity_mw: Floats,
) -> Uncertainty:
    """Read the errors that `[uncertainty]` names. `forecast_mw` is periods × renewables."""
    forecast_mw, capacity_mw = np.asarray(forecast_mw, float), np.asarray(capacity_mw, float)
    if not len(site_names):
        idle = f"The study has no renewables, so the risk model {settings.model} has no effect."
        return replace(
            Uncertainty.certain(len(forecast_mw)),
            settings=settings,
            warnings=() if settings.model == "none" else (idle,),
        )
    _check_sources(study.label, settings)

    fitted = tested = None
    if settings.errors:
        fitted = read_error_table(study, "uncertainty.errors", site_names, capacity_mw)
    elif settings.history:
        fitted = read_history(study, settings, site_names, capacity_mw)
    if settings.test_errors:
        tested = read_error_table(study, "uncertainty.test_errors", site_names, capacity_mw)

    if fitted:
        sites = fitted.sites
    elif settings.std_fraction is not None:
        sites = np.arange(len(site_names))
    else:
        sites = tested.sites if tested else np.zeros(0, dtype=np.int64)
    errors_mw = fitted.errors_mw if fitted else None
    held_out_mw = None
    if tested:
        differing = listing(site_names[j] for j in np.setxor1d(sites, tested.sites))
        if differing:
            raise InputError(
                f"{tested.source}: its columns must be the study's uncertain renewables, "
                f"but they differ in {differing}."
            )
        held_out_mw = tested.errors_mw
    elif errors_mw is not None and settings.holdout:
        errors_mw, held_out_mw = _hold_out(study.label, errors_mw, settings.holdout)

    read_warnings = [text for samples in (fitted, tested) if samples for text in samples.warnings]
    return Uncertainty(
        settings,
        sites,
        tuple(site_names[j] for j in sites),
        forecast_mw[:, sites],
        capacity_mw[sites],
        errors_mw,
        held_out_mw,
        (*_setting_warnings(settings), *read_warnings),
        fitted.source if fitted else "std_fraction",
    )


def _check_sources(label: str, settings: UncertaintySettings) -> None:
    if settings.errors and settings.history:
        raise InputError(f"{label}: give uncertainty.errors or uncertainty.history, not both.")
    has_source = settings.errors or settings.history or settings.std_fraction is not None
    if settings.model != "none" and not has_source:
        raise InputError(
            f"{label}: the risk model {settings.model} needs forecast errors. Give "
            "uncertainty.errors (a table of samples), uncertainty.history (forecasts and actuals) "
            "or uncertainty.std_fraction (such as 0.15)."
        )


def _hold_out(label: str, errors_mw: Floats, share: float) -> tuple[Floats, Floats]:
    """Keep back the last rows: neighbouring hours err alike, so a random split would flatter."""
    fitted = len(errors_mw) - round(share * len(errors_mw))
    if not 0 < fitted < len(errors_mw):
        raise InputError(
            f"{label}: uncertainty.holdout = {share:g} of {len(errors_mw)} samples leaves none "
            f"to {'test on' if fitted else 'fit to'}. Change it, or give more samples."
        )
    return errors_mw[:fitted], errors_mw[fitted:]


def _setting_warnings(settings: UncertaintySettings) -> list[str]:
    warnings = []
    table = settings.errors or settings.history
    if settings.model == "kl" and settings.radius is None:
        warnings.append(f"uncertainty.radius is not set, so kl uses {settings.radius_in_use:g}.")
    if settings.model in WASSERSTEIN_MODELS:
        if settings.radius is None and settings.confidence is None:
            warnings.append(
                "Neither uncertainty.radius nor uncertainty.confidence is set, so the radius "
                f"comes from a confidence of {settings.confidence_in_use:g}. That keeps it small: "
                "set one of them, and check the plan with `gridbender evaluate`."
            )
        if settings.radius is not None and settings.confidence is not None:
            warnings.append(
                "uncertainty.confidence has no effect, because uncertainty.radius is set. "
                "Remove the radius to use it."
            )
    if table and settings.std_fraction is not None:
        warnings.append(f"uncertainty.std_fraction has no effect: the errors come from {table}.")
    if settings.holdout and (settings.test_errors or not table):
        instead = settings.test_errors or "fresh draws"
        warnings.append(f"uncertainty.holdout has no effect: evaluation uses {instead}.")
    if not table and settings.model in MOMENT_MODELS and settings.surplus == "curtailed":
        warnings.append(
            f'uncertainty.surplus = "curtailed" clips samples, but {settings.model} takes its '
            "moments from std_fraction, so the plan still allows for surplus."
        )
    return warnings
