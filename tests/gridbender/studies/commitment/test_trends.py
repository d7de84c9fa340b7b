"""The trends that Sha's tables show, at a gap small enough not to reverse them."""

from statistics import NormalDist

import numpy as np
import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study


@pytest.fixture
def solve(tmp_path):
    units = [unit("A", 1, 2000, 10), unit("B", 2, 2000, 30, reserve_cost=6)]
    risk = {"model": "moment-interval", "epsilon": 0.01, "std_fraction": 0.15}
    risk |= {"mean_bound": 0.2, "variance_bound": 0.4, "gamma_mean": 0.6, "gamma_variance": 0.6}
    loads, tables = {1: (0, 0), 2: (1000, 0)}, wind([200, 100, 150, 250], [1, 2])
    study = write_study(
        tmp_path, loads, [line(1, 2)], units, [1000, 1100], tables=tables, uncertainty=risk
    )
    return lambda **keys: gridbender.solve(
        study, overrides={f"uncertainty.{k}": v for k, v in keys.items()}
    )


def test_cost_rises_with_the_budget_from_the_gaussian_cost(solve):
    costs = [solve(gamma_mean=gamma, gamma_variance=gamma).objective for gamma in (0, 0.3, 0.6, 1)]
    assert (np.diff(costs) > 0).all()
    assert costs[0] == pytest.approx(solve(model="gaussian").objective)


def test_reserve_cost_is_affine_in_the_normal_quantile(solve):
    epsilons = (0.02, 0.01, 0.006, 0.002)
    costs = [solve(epsilon=epsilon).costs["reserve"] for epsilon in epsilons]
    slopes = np.diff(costs) / np.diff([NormalDist().inv_cdf(1 - epsilon) for epsilon in epsilons])
    assert slopes[0] > 0
    assert slopes == pytest.approx(slopes[0], rel=1e-6)
