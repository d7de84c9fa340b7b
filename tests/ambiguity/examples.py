"""Small sample sets, and every risk model built on them."""

import numpy as np

import ambiguity
from ambiguity import SampledErrors

INTERVALS = {"mean_bound": 0.3, "variance_bound": 0.5, "gamma_mean": 0.4, "gamma_variance": 0.65}

BUILDERS = {
    "none": lambda errors, epsilon: ambiguity.NoRisk(errors.sites, epsilon),
    "gaussian": ambiguity.Gaussian,
    "chebyshev": ambiguity.Chebyshev,
    "robust": ambiguity.Robust,
    "moment-interval": lambda *given: ambiguity.MomentInterval(*given, **INTERVALS),
    "box by radius": lambda *given: ambiguity.WassersteinBox(*given, radius=0.02),
    "box by confidence": lambda *given: ambiguity.WassersteinBox(*given, confidence=0.5),
    "wasserstein-cvar": lambda *given: ambiguity.WassersteinCvar(*given, 0.3),
    "wasserstein-mean": lambda *given: ambiguity.WassersteinMean(*given, 0.3),
    "kl": lambda *given: ambiguity.KullbackLeibler(*given, 0.02),
}


def correlated_samples(seed=0, count=53, sites=4):
    generator = np.random.default_rng(seed)
    mixing = np.eye(sites) * 5 + generator.normal(size=(sites, sites)) * 2
    return generator.laplace(size=(count, sites)) @ mixing + generator.normal(size=sites)


def awkward_errors(kind, seed=0):
    samples = correlated_samples(seed)
    if kind == "twins":
        samples[:, 1] = 2 * samples[:, 0]
    elif kind == "one never errs":
        samples[:, 2] = 0.0
    elif kind == "constant total":
        samples[:, 3] = 0.1 - samples[:, :3].sum(axis=1)
    elif kind == "night":
        samples[:] = 0.0
    elif kind == "one sample":
        samples = samples[:1]
    elif kind == "clipped":
        samples = np.clip(samples, -2.0, 0.0)
    return SampledErrors(samples)


KINDS = ("plain", "twins", "one never errs", "constant total", "night", "one sample", "clipped")
