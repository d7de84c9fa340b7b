"""`--overwrite` gives up a plan only for an answer."""

import shutil

import pandas as pd
import pytest

import gridbender
from gridbender.cli import run
from gridbender.runs.folder import RunFolder
from tests.gridbender.studies.commitment.test_security import load_pocket


@pytest.fixture
def out(tmp_path):
    return gridbender.solve(load_pocket(tmp_path / "study"), tmp_path / "out").folder


def overwrite(out, load_mw, **options):
    load = pd.DataFrame({"period": [1], "total_mw": [load_mw]})
    return gridbender.solve(out / "inputs", out, tables={"load": load}, overwrite=True, **options)


def verified_load_mw(out):
    assert gridbender.verify(out).passed
    return round(gridbender.load_result(out).units.p_mw.sum())


def fail(*_, **__):
    raise KeyboardInterrupt


def test_a_run_out_of_time_keeps_the_plan_and_resume_replaces_it(out):
    (out / "notes.txt").write_text("mine")
    files = {path.name for path in out.iterdir()}
    stopped = overwrite(out, 700, time_limit_s=1e-6)
    assert stopped.status == gridbender.load_result(stopped.folder).status == "no-solution"
    assert "keeps its earlier plan" in stopped.warnings[-1]
    assert verified_load_mw(out) == 1000
    assert gridbender.resume(out).folder == out
    assert verified_load_mw(out) == 700
    assert {path.name for path in out.iterdir()} == files
    assert gridbender.resume(out).solved


def test_a_run_that_crashes_keeps_the_plan(out):
    with pytest.raises(KeyboardInterrupt):
        overwrite(out, 700, on_round=fail)
    assert verified_load_mw(out) == 1000
    overwrite(out, 800)
    assert verified_load_mw(out) == 800


def test_a_kill_while_the_plans_change_places_loses_neither_to_resume(out, monkeypatch):
    new_results = RunFolder.new_results
    with monkeypatch.context() as patch:
        patch.setattr(
            RunFolder, "new_results", lambda f: (fail if f.path == out else new_results)(f)
        )
        with pytest.raises(KeyboardInterrupt):
            overwrite(out, 700)
    twin = shutil.copytree(out, out.with_name("twin"))
    assert run(["resume", str(out)]) == 0
    overwrite(twin, 800, time_limit_s=1e-6)
    assert verified_load_mw(out) == verified_load_mw(twin) == 700


def test_a_verdict_of_infeasible_replaces_the_plan(out):
    assert overwrite(out, 90_000).status == gridbender.load_result(out).status == "infeasible"
    assert not (out / "units.csv").exists()


def test_the_advice_to_go_on_names_the_folder_that_was_given(out, capsys):
    command = ["solve", str(out / "inputs"), "--out", str(out), "--overwrite"]
    assert run([*command, "--time-limit", "1e-6"]) == 4
    assert capsys.readouterr().out.endswith(f"gridbender resume {out}\n")
