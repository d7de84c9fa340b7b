"""Tilting against a general solver of the same problem."""

import numpy as np
import pytest
from cyipopt import minimize_ipopt
from scipy import special

from ambiguity import KullbackLeibler, SampledErrors
from ambiguity.kl import expectation_bounds, tightened_epsilon
from tests.ambiguity.examples import correlated_samples

pytestmark = pytest.mark.filterwarnings("error:.*encountered")


def largest_mean(values, probabilities, radius):
    """The primal problem, over the probabilities themselves, solved by Ipopt."""
    result = minimize_ipopt(
        lambda q: -values @ q,
        probabilities,
        jac=lambda q: -values,
        hess=lambda q: np.zeros((len(q), len(q))),
        bounds=[(0, 1)] * len(values),
        constraints=[
            {
                "type": "eq",
                "fun": lambda q: q.sum() - 1,
                "jac": np.ones_like,
                "hess": lambda q, dual: np.zeros((len(q), len(q))),
            },
            {
                "type": "ineq",
                "fun": lambda q: radius - special.rel_entr(q, probabilities).sum(),
                "jac": lambda q: -np.log(q / probabilities) - 1,
                "hess": lambda q, dual: -dual[0] * np.diag(1 / q),
            },
        ],
        options={"tol": 1e-10, "bound_relax_factor": 0.0, "sb": "yes"},
    )
    assert result.success
    return -result.fun


@pytest.mark.parametrize("radius", [0.001, 0.1, 0.5, 1.0])
@pytest.mark.parametrize("seed", range(3))
def test_bounds_match_a_general_solver(seed, radius):
    generator = np.random.default_rng(seed)
    values, probabilities = generator.random(8), generator.dirichlet(np.full(8, 3.0))
    expected = (
        -largest_mean(-values, probabilities, radius),
        largest_mean(values, probabilities, radius),
    )
    assert expectation_bounds(values, probabilities, radius) == pytest.approx(expected, abs=1e-6)


def test_bounds_stop_at_the_extreme_bins_that_are_not_empty():
    values, counts = [0.0, 0.2, 0.5, 0.8, np.nan], [0, 5, 4, 1, 0]
    assert expectation_bounds(values, counts, 0) == pytest.approx((0.38, 0.38))
    low, high = expectation_bounds(values, counts, np.log(2) + 1e-12)
    assert low == 0.2
    assert 0.38 < high < 0.8
    assert expectation_bounds(values, counts, np.log(10) - 1e-9) == pytest.approx((0.2, 0.8))
    assert expectation_bounds(values, counts, np.inf) == (0.2, 0.8)
    assert expectation_bounds([0.0, 0.0], [0.3, 0.7], 2.0) == (0, 0)


def test_bounds_widen_with_the_radius_on_extreme_histograms():
    generator = np.random.default_rng(0)
    for _ in range(40):
        values = generator.random(6) ** generator.integers(1, 30)
        probabilities = 10.0 ** generator.uniform(-12, 0, 6)
        radii = [0, 1e-18, 1e-9, 1e-3, 1, 10, 25, 100]
        low, high = np.array([expectation_bounds(values, probabilities, r) for r in radii]).T
        assert np.diff(low).max() < 1e-9
        assert np.diff(high).min() > -1e-9
        assert (low[-1], high[-1]) == pytest.approx((values.min(), values.max()))


@pytest.mark.parametrize("probabilities", [[0, 0], [-1, 2], [np.nan, 1], [1]])
def test_a_histogram_that_is_not_one_is_refused(probabilities):
    with pytest.raises(ValueError, match="probabilities"):
        expectation_bounds([0.0, 1.0], probabilities, 0.1)


@pytest.mark.parametrize("radius", [0.001, 0.01, 0.1])
def test_the_margin_is_the_cvar_of_an_event_that_the_ball_can_raise_to_epsilon(radius):
    share = tightened_epsilon(0.1, radius)
    raised = largest_mean(np.array([1.0, 0.0]), np.array([share, 1 - share]), radius)
    assert raised == pytest.approx(0.1, abs=1e-6)
    samples, row = correlated_samples(count=200), np.array([1.0, -2.0, 0.5, 0.1])
    outcomes = samples @ row
    cvar = min(t + np.maximum(outcomes - t, 0).mean() / share for t in outcomes)
    model = KullbackLeibler(SampledErrors(samples), 0.1, radius)
    assert model.margin([row]) == pytest.approx([cvar])


def test_a_huge_radius_gives_the_worst_sample():
    model = KullbackLeibler(SampledErrors([[1.0], [4.0], [-2.0]]), 0.05, 500.0)
    assert model.margin([[1.0], [-1.0]]) == pytest.approx([4.0, 2.0])


def test_the_expected_cost_matches_a_general_solver():
    samples = correlated_samples(count=12)
    totals = samples.sum(axis=1)
    expected = largest_mean(0.1 * totals**2 - totals + np.abs(totals), np.full(12, 1 / 12), 0.05)
    model = KullbackLeibler(SampledErrors(samples), 0.1, 0.05)
    cost = model.expected_cost(linear=-1, quadratic=0.1, absolute=1)
    assert cost.value == pytest.approx(expected, rel=1e-6)
