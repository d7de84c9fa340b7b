"""Studies with every part that operators add, against the model written out apart."""

import pytest

import gridbender
from tests.gridbender.studies.commitment.operator_model import OperatorModel
from tests.gridbender.studies.commitment.operator_studies import PARTS, operator_study


@pytest.mark.parametrize(
    "seed", [s if s in (2, 7, 10) else pytest.param(s, marks=pytest.mark.slow) for s in range(40)]
)
def test_the_optimum_is_that_of_the_model_written_out(tmp_path, seed):
    # Every other study leaves one part out, so that no part hides another's fault.
    parts = [part for k, part in enumerate(PARTS) if seed % 2 == 0 or k != seed // 2 % len(PARTS)]
    study = operator_study(tmp_path, seed, parts, periods=3 + seed // 14 % 2)
    expected, result = OperatorModel(study).solve(), gridbender.solve(study, workers=0)
    if expected is None:
        assert result.status == "infeasible"
        assert len(result.explanation) > 1
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-5))
        assert result.proven_lower_bound <= expected + 1e-6 * abs(expected)


@pytest.mark.parametrize("ac", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_robust_plan_holds_on_the_errors_that_it_knows(tmp_path, ac):
    settings = {"security": {"ac": ac}, "solver": {"gap": 0.02}}
    settings["uncertainty"] = {"test_errors": "errors.csv"}
    study = operator_study(tmp_path / "study", 1, periods=2, **settings)
    assert gridbender.solve(study, tmp_path / "out", workers=0).solved
    assert gridbender.verify(tmp_path / "out").passed
    limits = gridbender.evaluate(tmp_path / "out", workers=0).limits
    assert set(limits.family) == {"reserve", "line", "interface", "line outage", "unit outage"}
    assert limits.reliability.min() == 1
