"""A study's forecast errors: which sites err, the samples to fit to, and those to test on."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from cases.errors import InputError, listing
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.samples import draw_standard_errors
from cases.forecast_errors.settings import (
    FAMILIES,
    MOMENT_MODELS,
    UncertaintySettings,
)
from cases.network import Floats, Ints

if TYPE_CHECKING:
    pass

__all__ = ["FAMILIES", "Uncertainty", "UncertaintySettings"]

EvaluationSource = Literal["held-out", "generated", "fitted-normal"]

# Separate random streams, so that no test seed can reproduce the samples that were fitted to.
FIT_STREAM, TEST_STREAM = 1, 2


@dataclass(frozen=True)
class Uncertainty:
    """Errors are actual minus forecast. Periods count from 0.

    `sites` are the uncertain renewables' positions; `names`, `capacity_mw` and the columns of
    `forecast_mw` and of every sample cover those alone. `errors_mw` and `held_out_mw` are the
    samples as read, before clipping. With no `errors_mw`, samples are drawn from the settings.

    `loads` may err too. Each follows the sites in a sample, as an injection: more load is negative.
    `curtailed_mw` is periods × sites: a floor under curtailment, which absorbs that much shortfall.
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
    loads: LoadErrors | None = None
    curtailed_mw: Floats | None = field(default=None, repr=False)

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
    def sources(self) -> int:
        """How many columns a sample has: the sites, and then the loads."""
        return len(self.sites) + len(self.loads or ())

    @property
    def has_exact_moments(self) -> bool:
        """Whether the model takes `stated_covariance`, and needs no samples."""
        stated = self.errors_mw is None and self.curtailed_mw is None
        return stated and self.settings.model in MOMENT_MODELS

    @property
    def has_errors(self) -> bool:
        return self.settings.model != "none" and self.sources > 0

    @property
    def credits_curtailment(self) -> bool:
        return self.settings.curtailment_credit and self.has_errors and len(self.sites) > 0

    def epsilon(self, family: str | None = None) -> float:
        """The allowed probability of breaking one side of one limit of a family in `FAMILIES`."""
        return self.settings.family_epsilon(family)

    def stated_covariance(self, period: int) -> Floats:
        """The covariance that the fractions and `correlation` state, before any clipping."""
        is_site = np.arange(self.sources) < len(self.sites)
        correlation = self.settings.correlation * (is_site[:, None] == is_site)
        np.fill_diagonal(correlation, 1.0)
        deviation_mw = np.append(self._stated_deviation_mw(period), self._load_deviation_mw(period))
        return correlation * np.outer(deviation_mw, deviation_mw)

    def samples_mw(self, period: int) -> Floats:
        """The samples to fit to, samples × sources, clipped to what is possible in the period."""
        generator = np.random.default_rng([FIT_STREAM, self.settings.seed])
        if (errors_mw := self._read("errors_mw")) is None:
            errors_mw = self._draw(generator, period, self.settings.samples)
        return self._completed(generator, period, errors_mw)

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
        generator = np.random.default_rng([TEST_STREAM, seed, period])
        if (held_out_mw := self._read("held_out_mw")) is not None:
            order = np.random.default_rng([TEST_STREAM, seed]).permutation(len(held_out_mw))
            return self._completed(generator, period, held_out_mw[np.sort(order[:count])])
        if not self.sources:
            raise InputError(
                "The study has no forecast errors to evaluate on. Under [uncertainty], give "
                "errors, history, test_errors or std_fraction for its renewables."
            )
        if (fitted_mw := self._read("errors_mw")) is None:
            return self._completed(generator, period, self._draw(generator, period, count))
        mean_mw = fitted_mw.mean(axis=0)
        factor = np.linalg.qr(fitted_mw - mean_mw, mode="r")
        factor /= np.sqrt(max(1, self.sample_count - 1))
        drawn_mw = mean_mw + generator.normal(size=(count, len(factor))) @ factor
        return self._completed(generator, period, drawn_mw)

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
        lines.append(self._describe_errors() if len(self.sites) else "No renewable is uncertain.")
        if self.loads is not None:
            how = f"as in {self.source}"
            if self.loads.errors_mw is None and settings.load_std_fraction is not None:
                how = f"with a standard deviation of {100 * settings.load_std_fraction:g}%"
            lines.append(f"Load errs, {how}: {listing(self.loads.names)}.")
        return [*lines, *[f"Evaluation uses {self.test_description}."] * bool(self.sources)]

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

    def _load_deviation_mw(self, period: int) -> Floats:
        load_mw = np.zeros(0) if self.loads is None else self.loads.forecast_mw[period]
        return (self.settings.load_std_fraction or 0.0) * load_mw

    def _read(self, samples: str) -> Floats | None:
        """A copy of one set of samples as read: the sites', and the loads' if it has them."""
        parts = [getattr(each, samples, None) for each in (self, self.loads)]
        return None if parts[0] is None else np.hstack([part for part in parts if part is not None])

    def _completed(self, generator: np.random.Generator, period: int, errors_mw: Floats) -> Floats:
        """Clipped, and with the loads as injections. Those that it lacks are drawn."""
        sites, settings = len(self.sites), self.settings
        if self.loads is None:
            return self._clip(period, errors_mw)
        load_mw = errors_mw[:, sites:]
        if not load_mw.size:
            size = len(errors_mw), len(self.loads)
            load_mw = draw_standard_errors(
                generator, *size, settings.distribution, settings.correlation
            )
            load_mw *= self._load_deviation_mw(period)
        injected_mw = np.minimum(-load_mw, self.loads.forecast_mw[period])
        return np.hstack([self._clip(period, errors_mw[:, :sites]), injected_mw])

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
        np.clip(errors_mw, -forecast_mw, highest_mw, out=errors_mw)
        if self.curtailed_mw is None:
            return errors_mw
        return np.minimum(errors_mw + self.curtailed_mw[period], 0.0)
