"""Each margin against an independent solution of the problem that defines it."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import ambiguity
from ambiguity import NormalErrors, SampledErrors
from tests.ambiguity.examples import INTERVALS, correlated_samples

SAMPLES = correlated_samples()
ERRORS = SampledErrors(SAMPLES)
COUNT, SITES = SAMPLES.shape


@pytest.fixture(params=range(3))
def row(request):
    return np.random.default_rng(request.param).normal(size=SITES)


def margin(model, row):
    return model.margin(row[None])[0]


def maximum(gain, **constraints):
    result = optimize.linprog(-np.asarray(gain), **constraints)
    assert result.success
    return -result.fun


def test_gaussian_breaks_with_probability_epsilon(row):
    outcomes = SAMPLES @ row
    limit = margin(ambiguity.Gaussian(ERRORS, 0.03), row)
    assert stats.norm.sf(limit, outcomes.mean(), outcomes.std(ddof=1)) == pytest.approx(0.03)


def test_chebyshev_breaks_with_epsilon_under_the_worst_distribution(row):
    outcomes = SAMPLES @ row
    limit = margin(ambiguity.Chebyshev(ERRORS, 0.1), row)
    standard_limit = (limit - outcomes.mean()) / outcomes.std(ddof=1)
    grid = np.append(np.linspace(-6, 6, 601), standard_limit)
    moments = np.array([grid**0, grid, grid**2])
    worst = maximum(1.0 * (grid >= standard_limit), A_eq=moments, b_eq=[1, 0, 1])
    assert worst == pytest.approx(0.1, abs=1e-4)


def test_robust_is_the_worst_of_all_corners(row):
    corners = np.array(list(itertools.product(*zip(SAMPLES.min(0), SAMPLES.max(0), strict=True))))
    assert margin(ambiguity.Robust(ERRORS, 0.1), row) == pytest.approx((corners @ row).max())


@pytest.mark.parametrize("stated", [False, True])
def test_moment_interval_matches_its_two_linear_programs(row, stated):
    mean, covariance = SAMPLES.mean(axis=0), np.cov(SAMPLES.T)
    if stated:
        # The site with no spread still counts in the budget.
        mean, covariance = np.zeros(SITES), np.diag([4.0, 0.0, 9.0, 25.0])
    errors = NormalErrors(mean, covariance) if stated else ERRORS
    variance = np.diag(covariance)
    shift = 0.3 * np.sqrt(variance) * row
    worst_mean = maximum(
        [*shift, *-shift], A_ub=np.ones((1, 2 * SITES)), b_ub=[0.4 * SITES], bounds=(0, 1)
    )
    worst_rise = maximum(
        0.5 * variance * row**2, A_ub=np.ones((1, SITES)), b_ub=[0.65 * SITES], bounds=(0, 1)
    )
    expected = stats.norm.isf(
        0.02, row @ mean + worst_mean, np.sqrt(row @ covariance @ row + worst_rise)
    )
    model = ambiguity.MomentInterval(errors, 0.02, **INTERVALS)
    assert margin(model, row) == pytest.approx(expected)


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 5 / COUNT, 0.5])
def test_wasserstein_cvar_matches_the_linear_program_of_wang_40(row, epsilon):
    # Columns: the threshold, the price of transport, and each sample's excess.
    cost = np.concatenate([[1, 0.3 / epsilon], np.full(COUNT, 1 / (epsilon * COUNT))])
    excess = np.hstack([-np.ones((COUNT, 1)), np.zeros((COUNT, 1)), -np.eye(COUNT)])
    price = np.zeros((2 * SITES, COUNT + 2))
    price[:, 1] = -1
    expected = -maximum(
        -cost,
        A_ub=np.vstack([excess, price]),
        b_ub=np.concatenate([-SAMPLES @ row, row, -row]),
        bounds=[(None, None)] + [(0, None)] * (COUNT + 1),
    )
    assert margin(ambiguity.WassersteinCvar(ERRORS, epsilon, 0.3), row) == pytest.approx(expected)


def test_wasserstein_mean_spends_its_radius_on_the_best_move(row):
    moved = maximum([*row, *-row], A_ub=np.ones((1, 2 * SITES)), b_ub=[0.3 / 0.1])
    model = ambiguity.WassersteinMean(ERRORS, 0.1, 0.3)
    assert margin(model, row) == pytest.approx((SAMPLES @ row).mean() + moved)
    assert model.expected_cost(row, linear=1).value == pytest.approx(
        (SAMPLES @ row).mean() + 0.1 * moved
    )


def test_the_radius_term_applies_at_a_site_whose_samples_are_all_zero():
    model = ambiguity.WassersteinCvar(SampledErrors(np.zeros((10, 2))), 0.05, 1.0)
    assert model.margin([[0.2, -0.5]]) == pytest.approx([10.0])


@pytest.mark.parametrize("radius", [0.0, 0.4, 100.0])
def test_the_regulation_factor_matches_the_transport_problem_of_song_20(radius):
    totals = SAMPLES.sum(axis=1)
    moved = maximum(
        np.tile(np.abs(totals), COUNT),
        A_ub=[np.abs(totals[:, None] - totals).ravel()],
        b_ub=[radius],
        A_eq=np.kron(np.eye(COUNT), np.ones(COUNT)),
        b_eq=np.full(COUNT, 1 / COUNT),
    )
    cost = ambiguity.WassersteinCvar(ERRORS, 0.1, radius).expected_cost(absolute=2.0)
    assert cost.value == pytest.approx(2 * moved)


@pytest.mark.parametrize("linear", [-30.0, 0.5, 30.0])
def test_a_quadratic_cost_matches_liu_35(linear):
    totals = SAMPLES.sum(axis=1)
    steepest = np.abs(2 * 0.2 * totals + linear).max()
    plain = np.mean(0.2 * totals**2 + linear * totals)
    for model, radius_mw in [
        (ambiguity.WassersteinCvar(ERRORS, 0.1, 0.4), 0.4),
        (ambiguity.WassersteinBox(ERRORS, 0.1, radius=0.02), 0.02 * totals.std(ddof=1)),
        (ambiguity.Gaussian(ERRORS, 0.1), 0.0),
        (ambiguity.Robust(ERRORS, 0.1), 0.0),
    ]:
        cost = model.expected_cost(linear=linear, quadratic=0.2)
        assert cost.value == pytest.approx(plain + radius_mw * steepest)


def test_the_expected_cost_of_stated_normal_errors_matches_quadrature():
    model = ambiguity.Gaussian(NormalErrors([1.0, 2.0], [[4.0, 1.0], [1.0, 3.0]]), 0.1)
    grid = np.linspace(-30, 36, 20001)
    cost = -2 * grid + 0.5 * grid**2 + 3 * np.abs(grid)
    expected = np.trapezoid(cost * stats.norm.pdf(grid, 3, 3), grid)
    assert model.expected_cost(linear=-2, quadratic=0.5, absolute=3).value == pytest.approx(
        expected
    )
