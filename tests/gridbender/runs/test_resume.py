"""Runs that are killed, interrupted or short of disk, as whole processes."""

import errno
import signal
import subprocess
import sys

import numpy as np
import pytest

import gridbender
from engine.checkpoint import Checkpoint
from gridbender.cli import run
from gridbender.runs.folder import RunFolder
from tests.gridbender.studies.commitment.small_studies import random_study

# Signals itself a seeded time after a given round, so the moment suits any machine's speed.
DOOMED_RUN = """
import os, sys, threading
from gridbender import cli
from gridbender.runs.progress import Progress

number, rounds, delay_s = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
on_round = Progress.on_round

def doom(self, state, reports):
    on_round(self, state, reports)
    if len(state.rounds) == rounds or (rounds < 0 and state.best and state.gap > 1e-4):
        Progress.on_round = on_round
        timer = threading.Timer(delay_s, os.kill, (os.getpid(), number))
        timer.start()
        if not delay_s:
            timer.join()

Progress.on_round = doom
sys.argv[1:4] = []
cli.main()
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resume")
    return random_study(folder, 2, periods=6, security={"ac": True}, solver={"gap": 0.005})


@pytest.fixture(scope="module")
def undisturbed(study):
    return gridbender.solve(study, workers=0)


def doomed(study, out, number, rounds, delay_s=0.0, *more):
    arguments = [int(number), rounds, delay_s, "solve", study, "--out", out, "--workers", 0, *more]
    command = [sys.executable, "-c", DOOMED_RUN, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 3)) for seed in range(20)]
)
def test_a_killed_run_resumes_without_redoing_rounds(study, undisturbed, tmp_path, seed):
    random, out = np.random.default_rng(seed), RunFolder(tmp_path / "out")
    rounds = int(random.integers(1, undisturbed.iterations + 1))
    killed = doomed(study, out.path, signal.SIGKILL, rounds, random.uniform(0, 0.05))
    assert killed.returncode == -signal.SIGKILL
    saved = Checkpoint(out.checkpoint, out.fingerprint()).load()[0].rounds
    assert len(saved) >= rounds

    later = []
    result = gridbender.resume(out.path, workers=0, on_round=later.append)
    assert result.status == "optimal"
    assert gridbender.verify(out.path).passed
    assert result.objective == pytest.approx(undisturbed.objective, rel=0.005)
    assert result.trace.elapsed_s[: len(saved)].tolist() == [each.elapsed_s for each in saved]
    assert [each.number for each in later] == list(range(len(saved) + 1, result.iterations + 1))
    assert all(each.active_cuts >= saved[-1].active_cuts for each in later[:1])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_best_verified_plan(study, tmp_path, number):
    done = doomed(study, tmp_path / "out", number, -1, 0.0, "--set", "solver.gap=1e-6")
    assert done.returncode == 130
    assert "Traceback" not in done.stderr
    result = gridbender.load_result(tmp_path / "out")
    assert (result.status, result.ending) == ("feasible", "interrupted")
    assert gridbender.verify(tmp_path / "out").passed


def test_changed_inputs_and_a_damaged_checkpoint_are_detected(study, tmp_path, capsys):
    out = gridbender.solve(study, tmp_path / "out", workers=0).folder
    load = (out / "inputs" / "load.csv").read_text()
    (out / "inputs" / "load.csv").write_text(load + "7,900\n")
    assert run(["resume", str(out)]) == 2
    assert "load.csv: this input has changed" in capsys.readouterr().err
    (out / "inputs" / "load.csv").write_text(load)
    (out / "checkpoint" / "journal").write_bytes(b"damaged")
    assert run(["resume", str(out)]) == 2
    assert "is damaged" in capsys.readouterr().err
    assert run(["verify", str(out)]) == 0


def test_a_full_disk_loses_nothing_that_was_saved(study, tmp_path, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    out = gridbender.solve(study, tmp_path / "out", workers=0).folder
    with monkeypatch.context() as patch:
        patch.setattr("gridbender.runs.solve.write_table", full)
        assert run(["resume", str(out)]) == 1
    assert "No space left" in capsys.readouterr().err
    assert run(["verify", str(out)]) == 0

    monkeypatch.setattr(Checkpoint, "save", full)
    result = gridbender.solve(study, tmp_path / "other", workers=0)
    assert result.solved
    assert "A checkpoint could not be saved: No space left on device." in result.warnings


def test_a_running_folder_cannot_be_resumed(study, tmp_path):
    def resume_meanwhile(_):
        statuses.append(run(["resume", str(tmp_path / "out")]))

    statuses = []
    gridbender.solve(study, tmp_path / "out", workers=0, on_round=resume_meanwhile)
    assert set(statuses) == {2}
