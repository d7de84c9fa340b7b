"""One line changes any study's risk model. Each pair gives a verified plan, or is refused."""

import pytest

import gridbender
from cases.forecast_errors.settings import MODELS
from tests.gridbender.studies.commitment.small_studies import random_study
from tests.gridbender.studies.hydro.test_model import simulated
from tests.gridbender.studies.siting import feeders


def commitment(folder):
    settings = {"uncertainty": {"radius": 0.01}, "solver": {"gap": 0.02}}
    return random_study(folder, 2, periods=2, **settings), {}


STUDIES = {
    "unit-commitment": commitment,
    "pv-siting": lambda folder: (feeders.write_study(folder, feeders.fork()), {}),
    "reactive-dispatch": lambda _: ("reactive30", {}),
    "hydro-dispatch": lambda folder: (simulated(folder), {"network.vm_min_pu": 0.96}),
    "voltage-control": lambda _: ("voltage69", {}),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", STUDIES)
def test_each_pair_of_study_and_risk_model(tmp_path, kind, model):
    study, overrides = STUDIES[kind](tmp_path)
    overrides |= {"uncertainty.model": model}
    if kind == "pv-siting" and model not in ("none", "kl", "robust"):
        with pytest.raises(gridbender.InputError, match="robust"):
            gridbender.solve(study, overrides=overrides)
        return
    result = gridbender.solve(study, overrides=overrides, workers=0)
    assert (result.kind, result.status) == (kind, "optimal")
    assert any("wasserstein-mean" in w for w in result.warnings) == (model == "wasserstein-mean")
