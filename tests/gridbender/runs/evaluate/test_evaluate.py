import json
import shutil

import pandas as pd
import pytest
from scipy.stats import binomtest

import gridbender
from gridbender import cli
from gridbender.core.reliability import confidence_interval
from gridbender.runs.folder import RunFolder
from tests.gridbender.runs.evaluate.tiny import solve_tiny, tiny_study


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    return solve_tiny(tmp_path_factory.mktemp("solved")).folder


@pytest.fixture
def folder(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "moved")


@pytest.mark.parametrize(("held", "samples"), [(0, 1), (1, 1), (0, 30), (19, 20), (9512, 10_000)])
def test_the_interval_is_the_exact_binomial_one(held, samples):
    low, high = confidence_interval([held], samples)
    assert (low[0], high[0]) == pytest.approx(tuple(binomtest(held, samples).proportion_ci()))


def test_the_command_prints_what_it_saves_and_refreshes_the_report(folder, capsys):
    assert "Lowest reliability" not in (folder / "report.html").read_text(encoding="utf-8")
    assert cli.run(["evaluate", str(folder), "--json", "--samples", "500"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((folder / "evaluation.json").read_text())
    assert printed["format"] == 1
    assert printed["min_reliability"] == pd.read_csv(folder / "evaluation.csv").reliability.min()
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert f"{printed['min_reliability']:.2%}" in page
    assert "could not be drawn" not in page
    assert cli.run(["evaluate", str(folder), "--samples", "500"]) == 0
    assert f"{printed['min_reliability']:.2%}" in capsys.readouterr().out


def test_the_seed_alone_decides_the_samples(folder):
    first, again, other = (gridbender.evaluate(folder, seed=seed).summary for seed in (1, 1, 2))
    assert first == again
    assert first["realised_cost"] != other["realised_cost"]


def test_a_missed_target_is_a_warning(tmp_path):
    result = solve_tiny(
        tmp_path, {"uncertainty.model": "wasserstein-mean", "uncertainty.radius": 0}
    )
    evaluation = gridbender.evaluate(result)
    assert evaluation.min_reliability < 0.6
    assert "below the target" in evaluation.warnings[0]


def test_a_folder_that_cannot_be_written_is_still_evaluated(folder):
    with RunFolder(folder).locked():
        evaluation = gridbender.evaluate(folder, samples=100)
    assert evaluation.folder is None
    assert "not saved" in evaluation.warnings[-1]
    assert not (folder / "evaluation.json").exists()


@pytest.mark.parametrize("bad", [["--samples", "0"], ["--seed", "-1"], ["--workers", "-2"]])
def test_bad_options_are_named(folder, capsys, bad):
    assert cli.run(["evaluate", str(folder), *bad]) == 2
    assert bad[0].removeprefix("--") in capsys.readouterr().err


def test_what_holds_no_plan_is_refused(folder, tmp_path):
    with pytest.raises(gridbender.InputError, match="no folder"):
        gridbender.evaluate(gridbender.solve(tiny_study(tmp_path), workers=0))
    pd.read_csv(folder / "units.csv").head(3).to_csv(folder / "units.csv", index=False)
    with pytest.raises(gridbender.InputError, match=r"units\.csv has no row"):
        gridbender.evaluate(folder)


@pytest.mark.slow
def test_workers_do_not_change_the_answer(folder):
    here, spread = (gridbender.evaluate(folder, samples=900, ac=True, workers=n) for n in (0, 2))
    assert here.summary == spread.summary
    assert here.limits.equals(spread.limits)
