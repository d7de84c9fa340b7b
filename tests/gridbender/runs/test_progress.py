"""Piped progress goes on through every long step of a run."""

import threading

import pytest

import gridbender.runs.solve
import gridbender.studies
from gridbender.cli import run
from master.commitment.solver import CommitmentMaster
from tests.engine.toy_tasks import eventually
from tests.gridbender.studies.commitment.test_security import load_pocket


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr("gridbender.runs.progress.LONGEST_SILENCE_S", 0.01)
    return str(load_pocket(tmp_path / "study"))


@pytest.mark.parametrize(
    ("command", "owner", "step", "words"),
    [
        (["solve"], gridbender.studies, "read_study", "reading the study"),
        (["solve"], CommitmentMaster, "__init__", "building the master"),
        (["solve"], CommitmentMaster, "add_cuts", "s  solving the master"),
        (["solve"], gridbender.runs.solve, "conclude", "verifying; best plan"),
        (["sweep", "--vary", "solver.seed=1"], CommitmentMaster, "__init__", "solving points"),
    ],
)
def test_a_long_step_is_not_silent(
    study, tmp_path, monkeypatch, capsys, command, owner, step, words
):
    original, heard = getattr(owner, step), []

    def last_until_mentioned_twice(*arguments):
        eventually(lambda: heard.append(capsys.readouterr().err) or "".join(heard).count(words) > 1)
        return original(*arguments)

    monkeypatch.setattr(owner, step, last_until_mentioned_twice)
    threads = set(threading.enumerate())
    assert run([*command, study, "--workers", "0", "--out", str(tmp_path / "out")]) == 0
    assert heard
    assert set(threading.enumerate()) <= threads


def test_a_quiet_run_says_nothing(study, tmp_path, capsys):
    assert run(["solve", study, "--quiet", "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().err == ""
