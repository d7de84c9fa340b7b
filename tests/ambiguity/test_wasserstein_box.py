"""The box against Liu's construction, followed step by step, and the radius against Song (4)."""

import itertools

import numpy as np
import pytest
from scipy import linalg, optimize, special

from ambiguity import SampledErrors, WassersteinBox, confidence_radius
from ambiguity.wasserstein_box import half_widths
from tests.ambiguity.examples import correlated_samples


def nested_bisection(norms, epsilon, radius, sigma_max=50.0):
    """Liu's Algorithm 1. The inner function is piecewise linear, so its kinks are listed."""
    low, high = 0.0, sigma_max
    while high - low > 1e-7:
        sigma = (low + high) / 2
        depth = np.maximum(sigma - norms, 0)
        prices = np.append(1 / depth[depth > 0], 0)
        outside = prices * radius + np.maximum(1 - prices[:, None] * depth, 0).mean(axis=1)
        low, high = (sigma, high) if outside.min() > epsilon else (low, sigma)
    return high


def song_radius(samples, confidence):
    squares = np.abs(samples - samples.mean(axis=0)).sum(axis=1) ** 2

    def objective(log_eta):
        eta = np.exp(log_eta) / squares.max()
        return (1 + special.logsumexp(eta * squares, b=1 / len(squares))) / (2 * eta)

    best = optimize.minimize_scalar(objective, bounds=(-5, 25), options={"xatol": 1e-9})
    return 2 * np.sqrt(best.fun) * np.sqrt(np.log(1 / (1 - confidence)) / len(samples))


def worst_vertex(coordinates, weights, epsilon, confidence):
    """Liu (26)-(32) for a limit that is `weights` times the columns of `coordinates`."""
    mean = coordinates.mean(axis=0)
    root = linalg.sqrtm(np.atleast_2d(np.cov(coordinates.T)))
    whitened = (coordinates - mean) @ np.linalg.inv(root)
    sigma = nested_bisection(np.abs(whitened).max(1), epsilon, song_radius(whitened, confidence))
    vertices = np.array(list(itertools.product([-sigma, sigma], repeat=len(mean))))
    return ((vertices @ root + mean) @ weights).max()


@pytest.mark.parametrize("epsilon", [0.004, 0.05, 0.123, 0.5])
@pytest.mark.parametrize("radius", [1e-4, 0.01, 0.1])
def test_the_half_width_matches_algorithm_1(epsilon, radius):
    norms = np.abs(np.random.default_rng(1).laplace(size=(2, 100))).round(1)
    expected = [nested_bisection(row, epsilon, radius) for row in norms]
    assert half_widths(norms, epsilon, radius) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("count", [2, 3, 200, 30_000])
@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_the_radius_matches_a_direct_search(count, scale):
    samples = correlated_samples(count=count) * scale
    radius = confidence_radius(SampledErrors(samples), 0.95)
    assert radius == pytest.approx(song_radius(samples, 0.95), rel=1e-6)


@pytest.mark.parametrize("count", [50, 5000])
def test_samples_that_never_vary_have_no_radius(count):
    assert confidence_radius(SampledErrors(np.full((count, 2), 0.1)), 0.9) == 0


@pytest.mark.parametrize("scale", [1e-3, 1.0, 20.0])
@pytest.mark.parametrize("side", [1, -1])
def test_a_limit_is_held_at_the_worst_vertex_of_its_own_box(scale, side):
    samples = correlated_samples(count=150)
    direct, response = scale * np.array([0.3, -0.5, 0.0, 0.9]), -0.4 * scale
    coordinates = np.column_stack([samples.sum(axis=1), samples @ direct])
    expected = worst_vertex(coordinates, side * np.array([response, 1]), 0.2, 0.5)
    model = WassersteinBox(SampledErrors(samples), 0.2, confidence=0.5, sigma_max=50)
    exposure = side * (direct + response)
    margins = model.margin([exposure, exposure], [direct, -direct])
    assert margins == pytest.approx([expected, expected], rel=1e-6)


@pytest.mark.parametrize("direct", [[0, 0, 0, 0], [0.3] * 4, [1e-16, 0, -3e-17, 0]])
def test_a_direct_term_that_adds_nothing_gives_the_box_on_the_total(direct):
    samples = correlated_samples(count=150)
    expected = worst_vertex(samples.sum(axis=1, keepdims=True), [-2.0], 0.2, 0.5)
    model = WassersteinBox(SampledErrors(samples), 0.2, confidence=0.5, sigma_max=50)
    assert model.margin([[-2.0] * 4], [direct]) == pytest.approx([expected], rel=1e-6)


def test_the_box_on_all_sites_ignores_one_that_never_errs():
    samples, row = correlated_samples(count=150), np.array([1.0, -2.0, 0.5, 0.1])
    expected = worst_vertex(samples, row, 0.2, 0.5)
    padded = SampledErrors(np.insert(samples, 1, 0.0, axis=1))
    model = WassersteinBox(padded, 0.2, confidence=0.5, sigma_max=50)
    assert model.margin([np.insert(row, 1, 7.0)]) == pytest.approx([expected], rel=1e-6)


def test_the_half_width_is_capped():
    errors = SampledErrors([[-3.0], [1.0], [2.0]])
    assert WassersteinBox(errors, 0.05, radius=9.0).margin([[1.0]]) == pytest.approx([3.0])
    capped = WassersteinBox(errors, 0.05, radius=9.0, sigma_max=10.0)
    assert capped.margin([[1.0]], [[0.0]]) == pytest.approx([10 * np.sqrt(7)])


def test_each_box_is_built_once(monkeypatch):
    model = WassersteinBox(SampledErrors(correlated_samples()), 0.1, confidence=0.9)
    direct = np.random.default_rng(0).normal(size=(5, 4))
    lower = WassersteinBox(model.errors, 0.1, confidence=0.9).margin(0.3 - direct, direct)
    model.margin(direct, direct)
    monkeypatch.setattr(model.errors, "samples_mw", model.errors.samples_mw * np.nan)
    assert model.margin(0.3 - direct, -direct) == pytest.approx(lower)
