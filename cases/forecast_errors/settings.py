"""The `[uncertainty]` table of a study file."""

from __future__ import annotations

from typing import Annotated, Literal, get_args

from pydantic import Field

from cases.study.settings import Settings

ModelName = Literal[
    "none",
    "gaussian",
    "chebyshev",
    "robust",
    "moment-interval",
    "wasserstein-box",
    "wasserstein-cvar",
    "wasserstein-mean",
    "kl",
]
MODELS: tuple[str, ...] = get_args(ModelName)
MOMENT_MODELS = ("gaussian", "chebyshev", "moment-interval")
WASSERSTEIN_MODELS = ("wasserstein-box", "wasserstein-cvar", "wasserstein-mean")
FAMILIES = ("reserve", "line", "line_outage", "voltage", "reactive")

RADIUS_UNITS = {
    "wasserstein-box": "standard deviations (whitened errors, no unit)",
    "wasserstein-cvar": "MW (1-norm)",
    "wasserstein-mean": "MW (1-norm)",
    "kl": "nats (KL divergence, no unit)",
}
# The radius formula is very cautious: at 0.5 it already leaves rts24 with no feasible plan.
DEFAULT_CONFIDENCE = 0.1
DEFAULT_KL_RADIUS = 0.01

Epsilon = Annotated[float, Field(gt=0, le=0.5)]


class HistoryColumns(Settings):
    """The names of a history's columns, where they are not the usual ones."""

    time: str | None = None
    site: str | None = None
    forecast: str | None = None
    actual: str | None = None
    capacity: str | None = None


class UncertaintySettings(Settings):
    """Keys that the chosen model does not use are allowed, so that `model` can change alone."""

    model: ModelName = "none"
    epsilon: Epsilon = 0.05
    epsilon_reserve: Epsilon | None = None
    epsilon_line: Epsilon | None = None
    epsilon_line_outage: Epsilon | None = None
    epsilon_voltage: Epsilon | None = None
    epsilon_reactive: Epsilon | None = None

    radius: float | None = Field(default=None, ge=0)
    confidence: float | None = Field(default=None, gt=0, lt=1)
    sigma_max: float | None = Field(default=None, gt=0)

    mean_bound: float = Field(default=0.2, ge=0)
    variance_bound: float = Field(default=0.4, ge=0)
    gamma_mean: float = Field(default=0.6, ge=0, le=1)
    gamma_variance: float = Field(default=0.6, ge=0, le=1)

    errors: str | None = None
    history: str | None = None
    history_columns: HistoryColumns = HistoryColumns()
    history_sites: dict[str, str] = Field(default_factory=dict)
    std_fraction: float | None = Field(default=None, ge=0)
    load_std_fraction: float | None = Field(default=None, ge=0, le=1)
    distribution: Literal["normal", "laplace"] = "normal"
    correlation: float = Field(default=0.0, ge=0, le=1)
    samples: int = Field(default=10_000, ge=2, le=10_000_000)
    seed: int = Field(default=0, ge=0)
    surplus: Literal["absorbed", "curtailed"] = "absorbed"
    curtailment_credit: bool = False

    holdout: float = Field(default=0.0, ge=0, lt=1)
    test_errors: str | None = None

    def family_epsilon(self, family: str | None = None) -> float:
        """The epsilon of one of `FAMILIES`, or the general one. Outages follow `epsilon_line`."""
        if family is None:
            return self.epsilon
        key = family.replace("-", "_")
        if key not in FAMILIES:
            raise ValueError(f"{family!r} is not a family of limits; use one of {FAMILIES}")
        inherited = self.epsilon_line if key == "line_outage" else None
        return getattr(self, f"epsilon_{key}") or inherited or self.epsilon

    @property
    def radius_unit(self) -> str | None:
        return RADIUS_UNITS.get(self.model)

    @property
    def radius_in_use(self) -> float | None:
        """None where the model has no radius, or takes it from `confidence_in_use`."""
        if self.model == "kl" and self.radius is None:
            return DEFAULT_KL_RADIUS
        return self.radius if self.model in RADIUS_UNITS else None

    @property
    def confidence_in_use(self) -> float | None:
        if self.model not in WASSERSTEIN_MODELS or self.radius is not None:
            return None
        return self.confidence or DEFAULT_CONFIDENCE
