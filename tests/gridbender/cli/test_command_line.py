"""The commands, their exit statuses and the result folder."""

import json
import subprocess
import sys

import pandas as pd
import pytest

import gridbender
from gridbender.cli import run
from tests.gridbender.studies.commitment.small_studies import random_study
from tests.gridbender.studies.commitment.test_security import load_pocket


@pytest.fixture
def study(tmp_path):
    return str(load_pocket(tmp_path / "study"))


def test_help_imports_nothing_heavy():
    script = (
        "import sys, gridbender.cli as cli; cli.build_parser().format_help();"
        "print({'numpy', 'pandas', 'pyomo', 'ray', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(gridbender, name).__name__ == name for name in gridbender.__all__)


def test_every_bundled_study_can_be_listed_copied_and_checked(tmp_path, capsys):
    assert run(["cases"]) == 0
    names = [row.split()[0] for row in capsys.readouterr().out.splitlines()]
    assert set(names) == {"rts24", "pv141", "reactive30", "hydro118", "hydro300", "voltage69"}
    for name in names:
        assert run(["init", name, str(tmp_path / name)]) == 0
        assert run(["check", str(tmp_path / name)]) == 0
    assert "Network: 24 buses and 38 branches" in capsys.readouterr().out
    assert run(["init", "rts24", str(tmp_path / "rts24")]) == 2
    assert run(["init", "rts42", str(tmp_path / "new")]) == 2
    assert "rts24" in capsys.readouterr().err


def test_the_result_folder(study, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(["solve", study, "--out", str(out), "--set", "solver.gap=0.001"]) == 0
    printed = capsys.readouterr()
    assert "optimal (verified)" in printed.out
    assert "lower bound" in printed.err
    summary = json.loads((out / "summary.json").read_text())
    assert sum(summary["costs"].values()) == pytest.approx(summary["objective"])
    assert {"total", "startup", "master", "subproblems"} == set(summary["seconds"])
    assert len(pd.read_csv(out / "trace.csv")) == summary["iterations"]
    assert "gap = 0.001" in (out / "inputs" / "study.toml").read_text()
    assert (out / "report.html").stat().st_size > 0
    assert gridbender.load_result(out).units.p_mw.sum() == pytest.approx(1000)


def test_a_folder_is_never_overwritten_unasked(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [run(["solve", study]), run(["solve", study])] == [0, 0]
    assert sorted(path.name for path in (tmp_path / "results").iterdir()) == ["small", "small-2"]
    (tmp_path / "results/small/notes.txt").write_text("mine")
    assert run(["solve", study, "--out", "results/small"]) == 2
    assert run(["solve", "results/small/inputs", "--out", "results/small", "--overwrite"]) == 0
    assert (tmp_path / "results/small/notes.txt").read_text() == "mine"
    assert run(["solve", study, "--out", study, "--overwrite"]) == 2
    assert run(["check", study]) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--set", "solver.gapp=1"], "solver.gap"),
        (["--set", "solver.gap"], "solver.gap"),
        (["--workers", "-1"], "workers"),
        (["--time-limit", "nan"], "time limit"),
    ],
)
def test_bad_usage_leaves_no_folder(study, tmp_path, capsys, arguments, message):
    assert run(["solve", study, "--out", str(tmp_path / "out"), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["verify", "resume", "evaluate"])
def test_a_folder_that_holds_no_run(command, tmp_path, capsys):
    assert run([command, str(tmp_path)]) == 2
    assert "gridbender solve" in capsys.readouterr().err


def test_no_time_for_a_plan_then_resume(study, tmp_path):
    out = str(tmp_path / "out")
    assert run(["solve", study, "--out", out, "--time-limit", "0.0001"]) == 4
    assert gridbender.load_result(out).status == "no-solution"
    assert run(["resume", out]) == 0
    assert run(["verify", out]) == 0


def test_a_plan_that_fails_verification_is_not_written(study, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("subproblems.commitment.checks.linear_checks", lambda *_: [])
    assert run(["solve", study, "--out", str(tmp_path / "out")]) == 1
    assert "line limit" in capsys.readouterr().err
    assert gridbender.load_result(tmp_path / "out").status == "no-solution"
    assert not (tmp_path / "out" / "units.csv").exists()


def test_dataframes_stand_in_for_files(study):
    load = pd.DataFrame({"period": [1, 2], "total_mw": [700, 800]})
    result = gridbender.solve(study, tables={"load": load})
    assert result.units.groupby("period").p_mw.sum().tolist() == pytest.approx([700, 800])


def test_opf(capsys):
    assert run(["opf", "matpower:case9", "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], round(answer["objective"], 2)) == ("optimal", 5296.69)


def test_runs_with_0_1_and_2_workers_agree(tmp_path):
    study = random_study(tmp_path, 2, security={"ac": True}, solver={"gap": 0.01})
    results = [gridbender.solve(study, workers=count) for count in (0, 1, 2)]
    assert [(r.status, r.workers) for r in results] == [
        ("optimal", 0),
        ("optimal", 1),
        ("optimal", 2),
    ]
    assert max(r.lower_bound for r in results) <= min(r.objective for r in results)
    assert [r.objective for r in results] == pytest.approx([results[0].objective] * 3, rel=0.01)
