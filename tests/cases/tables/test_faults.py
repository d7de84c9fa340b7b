"""Ordinary files that were once misread or refused. Each folder holds what differs from `clean`."""

import json
import shutil
from pathlib import Path

import pytest

import gridbender
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import open_study
from gridbender.runs.progress import Progress
from gridbender.runs.solve import run_options, solve_study
from gridbender.studies import read_study
from tests.cases.studies import assert_same

FAULTS = Path(__file__).parent / "faults"


@pytest.fixture
def study(tmp_path):
    def made(name):
        shutil.copytree(FAULTS / "clean", tmp_path / name, dirs_exist_ok=True)
        return shutil.copytree(FAULTS / name, tmp_path / name, dirs_exist_ok=True)

    return made


def case_of(folder, *overrides):
    return read_commitment(open_study(folder, overrides))


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("units-in-headers", ""),
        ("units-row-ignored", ""),
        ("pandas-to-csv", ""),
        ("daylight-saving-day", "the clocks are taken to change on 2025-10-26"),
        ("totals-and-footnote-rows", "row 6: 'Source: planning dept 2025' is left out"),
        ("toml-codepage-silent", "study.toml is not UTF-8"),
    ],
)
def test_it_gives_the_clean_case(study, name, warning):
    case = case_of(study(name))
    assert_same(case, case_of(study("clean")), ignore=("warnings", "timestamps", "name"))
    assert warning in " ".join(case.warnings)


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("na-error-becomes-default", [], "row 3: startup_cost '#N/A' is a spreadsheet's error"),
        ("zone-names-dropped", [], "ends at 2025-01-15 04:00 UTC|starts at 2025-01-15 00:00 UTC"),
        ("period-hides-timestamps", ["time.step_minutes=60"], "2025-07-15 00:00, but load.csv at"),
    ],
)
def test_it_is_refused_by_name(study, name, overrides, message):
    with pytest.raises(InputError, match=message):
        case_of(study(name), *overrides)


@pytest.mark.parametrize(
    ("name", "file", "load_mw"),
    [
        ("thousands-in-comma-csv", "load", [950, 1250, 1800, 1401]),
        ("quarter-hours-read-as-hours", "half_hours", [100] * 24),
        ("operator-load-files-refused", "entsoe", [100] * 2),
        ("operator-load-files-refused", "ercot", [100] * 3),
        ("operator-load-files-refused", "ercot_autumn", [100] * 4),
        ("operator-load-files-refused", "gmlc", [100] * 48),
    ],
)
def test_the_load_has_its_right_hours(study, name, file, load_mw):
    case = case_of(study(name), f"data.load={file}.csv", "time.step_minutes=60")
    assert case.load_mw.sum(axis=1) == pytest.approx(load_mw)


@pytest.mark.parametrize(
    ("name", "override", "cost"),
    [
        ("units-row-ignored", "data.units=units.csv", 137_063.29),
        ("merged-cell-becomes-default", "data.units=units.xlsx", 143_563.29),
        ("quarter-hours-read-as-hours", "time.step_minutes=60", 2000),
        ("quarter-hours-read-as-hours", "data.load=load.csv", 2000),
    ],
)
def test_the_plan_has_its_right_cost(study, name, override, cost):
    result = gridbender.solve(study(name), overrides=[override], workers=0)
    assert result.objective == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "overrides", "cost_then"),
    [
        ("units-row-ignored", [], 19_408.38),
        ("merged-cell-becomes-default", ["data.units=units.xlsx"], 134_563),
        ("na-error-becomes-default", [], 134_563),
        ("quarter-hours-read-as-hours", [], 8000),
        ("zone-names-dropped", [], 137_063.29),
    ],
)
def test_a_result_of_the_first_release_verifies_by_its_rules(study, name, overrides, cost_then):
    out = study(name) / "out"
    as_then = read_study(out.parent, overrides, first_rules=True)
    result = solve_study(as_then, out, run_options(0, None, None, Progress(False, None)), False)
    assert result.objective == pytest.approx(cost_then, rel=1e-4)
    run = json.loads((out / "run.json").read_text())
    del run["table_rules"]
    (out / "run.json").write_text(json.dumps(run))
    assert gridbender.verify(out).passed
    assert gridbender.resume(out, workers=0).objective == pytest.approx(cost_then, rel=1e-4)
