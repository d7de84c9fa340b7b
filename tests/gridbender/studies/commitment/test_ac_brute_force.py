"""Tiny AC studies against PYPOWER's optimal power flow over every commitment."""

import pytest

import gridbender
from tests.gridbender.studies.commitment.tiny_ac import best_plan, random_tiny_study, shortcomings

# PYPOWER takes seconds over a study, so the quick test uses its recorded costs. On each of these
# seeds, a search that trusts local cuts misses the best plan.
PYPOWER_COSTS = {
    17: 2881.1448,
    29: 1810.1060,
    33: 3627.4435,
    37: 3759.6040,
    46: 3931.1596,
    58: 4796.8101,
    69: 1177.9848,
    71: 3426.0455,
    79: 4043.6616,
    80: 4083.4973,
    92: 3864.2639,
    113: 5073.6136,
    200: 3025.0690,
}


def solved(study, folder):
    return gridbender.solve(study.write(folder), workers=0)


@pytest.mark.parametrize(("seed", "pypower_cost"), PYPOWER_COSTS.items())
def test_awkward_seeds(seed, pypower_cost, tmp_path):
    assert shortcomings(solved(random_tiny_study(seed), tmp_path), pypower_cost) == []


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pypower_cost"), PYPOWER_COSTS.items())
def test_the_recorded_costs_are_pypowers(seed, pypower_cost):
    assert best_plan(random_tiny_study(seed)).cost == pytest.approx(pypower_cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(300))
def test_every_seed(seed, tmp_path):
    study = random_tiny_study(seed)
    best = best_plan(study)
    assert shortcomings(solved(study, tmp_path), best and best.cost) == [], best
