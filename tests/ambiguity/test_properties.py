"""What the cuts and the outage screen rely on, for every model and for degenerate samples."""

import pickle

import numpy as np
import pytest

from ambiguity import SampledErrors, arrays
from tests.ambiguity.examples import BUILDERS, KINDS, awkward_errors

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("name", BUILDERS)]


def rows(generator):
    """Dense, sparse, constant and zero rows, of very different sizes."""
    result = generator.normal(size=(40, 4)) * (generator.random((40, 4)) < 0.7)
    result *= 10.0 ** generator.integers(-4, 2, size=(40, 1))
    result[:2] = [[0.0], [0.7]]
    return result


def at_most(smaller, larger):
    np.testing.assert_array_less(smaller, larger + 1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_margins_are_convex_homogeneous_and_bounded(name, kind):
    for seed, epsilon in enumerate([0.01, 0.13, 0.5]):
        generator = np.random.default_rng(seed)
        model = BUILDERS[name](awkward_errors(kind, seed), epsilon)
        first, second = rows(generator), rows(generator)[::-1]
        bound = model.margin_bound(first)
        for direct in (None, rows(generator), first + generator.normal(size=(40, 1))):
            margin = model.margin(first, direct)
            assert np.isfinite(margin).all()
            np.testing.assert_allclose(model.margin(3.5 * first, direct), 3.5 * margin, atol=1e-8)
            other = model.margin(second, direct)
            at_most(model.margin(first + second, direct), margin + other)
            # A cut made at one point holds at any other.
            at_most((model.worst_case(first, direct) * second).sum(axis=1), other)
            at_most(margin, bound)
            at_most(model.margin(-first, direct), bound)
        np.testing.assert_allclose(model.margin_bound(-2 * first), 2 * bound, atol=1e-8)
        at_most(model.margin_bound(first + second), bound + model.margin_bound(second))


@pytest.mark.parametrize("kind", KINDS)
def test_expected_cost_gives_valid_cuts(name, kind):
    generator = np.random.default_rng(3)
    model = BUILDERS[name](awkward_errors(kind), 0.1)
    points = generator.normal(size=(6, 3))
    points[:, 1:] = np.abs(points[:, 1:])
    costs = [model.expected_cost(linear=a, quadratic=b, absolute=c) for a, b, c in points]
    cuts = points @ np.array([[c.mean, c.mean_square, c.mean_absolute] for c in costs]).T
    np.testing.assert_allclose(cuts.max(axis=1), [c.value for c in costs], atol=1e-8)

    exposures = generator.normal(size=(6, 4))
    costs = [model.expected_cost(exposure, linear=1) for exposure in exposures]
    cuts = exposures @ np.array([c.mean_errors_mw for c in costs]).T
    np.testing.assert_allclose(cuts.max(axis=1), [c.value for c in costs], atol=1e-8)


def test_another_epsilon_equals_a_fresh_model_and_survives_pickling(name):
    errors, exposure = awkward_errors("plain"), rows(np.random.default_rng(0))
    model = BUILDERS[name](errors, 0.3)
    before = model.margin(exposure, exposure + 1), model.margin_bound(exposure)
    other = pickle.loads(pickle.dumps(model.with_epsilon(0.05)))
    fresh = BUILDERS[name](errors, 0.05)
    margin = other.margin(exposure, exposure + 1)
    np.testing.assert_allclose(margin, fresh.margin(exposure, exposure + 1), atol=1e-9)
    np.testing.assert_allclose(other.margin_bound(exposure), fresh.margin_bound(exposure))
    np.testing.assert_array_equal(model.margin(exposure, exposure + 1), before[0])
    at_most(before[0], margin)


def test_chunks_do_not_change_the_answer(name, monkeypatch):
    exposure = rows(np.random.default_rng(0))
    whole = BUILDERS[name](awkward_errors("plain"), 0.1).margin(exposure, exposure + 1)
    monkeypatch.setattr(arrays, "CHUNK_ENTRIES", 30)
    monkeypatch.setattr(arrays, "BLOCK_SAMPLES", 20)
    pieces = BUILDERS[name](awkward_errors("plain"), 0.1).margin(exposure, exposure + 1)
    np.testing.assert_allclose(pieces, whole, atol=1e-9)


def test_no_sites_and_no_limits(name):
    model = BUILDERS[name](SampledErrors(np.zeros((5, 0))), 0.1)
    assert model.worst_case(np.zeros((3, 0)), np.zeros((3, 0))).shape == (3, 0)
    assert model.margin(np.zeros((3, 0))).tolist() == [0, 0, 0]
    assert model.margin_bound(np.zeros((3, 0))).tolist() == [0, 0, 0]
    assert model.expected_cost(absolute=1).value == 0
    model = BUILDERS[name](awkward_errors("plain"), 0.1)
    assert model.margin(np.zeros((0, 4)), np.zeros((0, 4))).shape == (0,)
    assert model.margin_bound(np.zeros((0, 4))).shape == (0,)
    with pytest.raises(ValueError, match="shape"):
        model.margin(np.zeros((2, 3)))
