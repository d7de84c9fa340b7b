"""The decomposition against the model written out in full."""

import pytest

import gridbender
from tests.gridbender.studies.commitment.full_model import FullModel
from tests.gridbender.studies.commitment.small_studies import NO_CHECKS, random_study


def assert_same_cost(study):
    expected, result = FullModel(study).solve(), gridbender.solve(study, workers=0)
    assert expected is not None
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=3e-6)
    assert result.lower_bound <= expected * (1 + 1e-7)
    return result


@pytest.mark.parametrize("seed", range(8))
def test_units_and_storage_over_a_longer_horizon(tmp_path, seed):
    settings = {"security": NO_CHECKS, "uncertainty": {"model": "none"}}
    assert_same_cost(random_study(tmp_path, seed, periods=9, **settings))


@pytest.mark.parametrize("seed", range(4))
def test_line_and_unit_outages(tmp_path, seed):
    result = assert_same_cost(random_study(tmp_path, seed, uncertainty={"model": "none"}))
    assert result.cuts["line-outage"] > 0


@pytest.mark.parametrize(("model", "seed"), [("wasserstein-cvar", 2), ("gaussian", 1)])
def test_chance_limits(tmp_path, model, seed):
    result = assert_same_cost(random_study(tmp_path, seed, 2, uncertainty={"model": model}))
    assert result.costs["reserve"] > 0
    assert result.cuts["line-outage"] > 0
