import numpy as np
import pandas as pd
import pytest

import gridbender
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.networks import read_network
from cases.study.file import open_study
from gridbender.studies.commitment.synthetic import write_synthetic_study


def test_the_seed_decides_the_study(tmp_path):
    def contents(name, seed):
        folder = write_synthetic_study("matpower:case30", tmp_path / name, seed, periods=3).parent
        return {path.name: path.read_bytes() for path in folder.iterdir()}

    first = contents("a", 1)
    assert first == contents("b", 1)
    assert first["units.csv"] != contents("c", 2)["units.csv"]
    assert first["study.toml"].startswith(b"# Synthetic")
    with pytest.raises(InputError, match="in use"):
        contents("a", 1)


@pytest.mark.parametrize("name", ["case33bw", "case118", "case_ACTIVSg200"])
def test_every_branch_gets_a_rating_and_none_is_lowered(tmp_path, name):
    given = read_network(f"matpower:{name}")
    case = read_commitment(open_study(write_synthetic_study(given, tmp_path, periods=4)))
    rated = np.isfinite(given.branches.rating_mva)
    assert np.isfinite(case.network.branches.emergency_rating_mva).all()
    assert (case.network.branches.rating_mva >= given.branches.rating_mva)[rated].all()
    assert case.warnings == ()


@pytest.mark.parametrize(
    ("name", "periods"),
    [
        ("case14", 2),
        pytest.param("case118", 24, marks=pytest.mark.slow),
        pytest.param("case_ACTIVSg500", 24, marks=pytest.mark.slow),
        pytest.param("case_ACTIVSg2000", 2, marks=pytest.mark.slow),
    ],
)
def test_with_every_unit_running_there_is_a_verified_plan(tmp_path, name, periods):
    study = write_synthetic_study(f"matpower:{name}", tmp_path, 1, periods)
    units = pd.read_csv(tmp_path / "units.csv").assign(must_run=1)
    assert gridbender.solve(study, tables={"units": units}, workers=0).status == "optimal"
