"""`init` on a network file or an instance."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

import gridbender
from cases.equipment.network_units import units_of_network
from gridbender.cli import run
from gridbender.studies import read_study
from tests.gridbender.studies.commitment.small_studies import line, network_text


@pytest.mark.parametrize("name", ["case30", "case30pwl", "case24_ieee_rts", "case_RTS_GMLC"])
def test_the_units_table_says_what_the_network_does(tmp_path, name):
    gridbender.init(f"matpower:{name}", tmp_path)
    study = read_study(tmp_path)
    case, peak_mw = study.case, study.case.network.buses.load_mw.sum()
    own, _ = units_of_network(case.network, peak_mw, gap=1e9)
    for field in (
        "bus",
        "no_load_cost",
        "segment_end_mw",
        "segment_cost",
        "ramp_up_mw",
        "must_run",
    ):
        np.testing.assert_allclose(getattr(case.units, field), getattr(own, field), atol=1e-6)
    assert case.load_mw.sum(axis=1).max() == pytest.approx(peak_mw)
    assert "minimum times" in pd.read_csv(tmp_path / "units.csv")["assumed"][0]
    assert not [
        warning for warning in study.warnings if "not used" in warning and ".csv" in warning
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["case30", "case39"])
def test_the_first_study_has_a_plan(tmp_path, name):
    gridbender.init(f"matpower:{name}", tmp_path)
    assert gridbender.solve(tmp_path, workers=0).status == "optimal"


def test_missing_costs_are_assumed_and_marked(tmp_path, capsys):
    file = tmp_path / "Tromsø 'net'.m"
    file.write_text(network_text({1: (0, 0), 2: (100, 0)}, [line(1, 2)]))
    assert run(["init", str(file), str(tmp_path / "mine")]) == 0
    assert "the file has no costs" in capsys.readouterr().err
    assert "all costs" in (tmp_path / "mine" / "units.csv").read_text()
    result = gridbender.solve(tmp_path / "mine", overrides={"security.ac": False}, workers=0)
    load_mwh = pd.read_csv(tmp_path / "mine" / "load.csv")["total_mw"].sum()
    assert result.objective == pytest.approx(20 * load_mwh)


def test_an_instance_keeps_its_answer(tmp_path):
    curve = {"Production cost curve (MW)": [0, 99], "Production cost curve ($)": [0, 990]}
    unit = curve | {"Bus": "b", "Type": "Thermal", "Initial status (h)": 1, "Initial power (MW)": 5}
    instance = {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
        "Buses": {"b": {"Load (MW)": [5, 7]}},
        "Generators": {"g": unit},
    }
    (tmp_path / "two.json.gz").write_bytes(gzip.compress(json.dumps(instance).encode()))
    gridbender.init(tmp_path / "two.json.gz", tmp_path / "mine")
    assert json.loads((tmp_path / "mine" / "two.json").read_text()) == instance
    assert gridbender.solve(tmp_path / "mine", workers=0).objective == pytest.approx(120)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("empty.m", network_text({1: (0, 0)}, []), "add up to 0 MW"),
        ("notes.m", "x = 1;", "notes.m"),
        ("other.json", "{}", "other.json"),
        ("units.csv", "name", "cannot be made from this file"),
    ],
)
def test_a_bad_source_writes_nothing(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.init(tmp_path / name, tmp_path / "mine")
    assert not (tmp_path / "mine").exists()
