"""Checkpoints come back exactly, and survive kills, damage and a full disk."""

import dataclasses
import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from engine.checkpoint import Checkpoint
from engine.errors import CheckpointError
from engine.state import LoopState
from tests.engine.toy_saves import cuts_of, save_round, state_after


def assert_is_after(loaded, rounds):
    state, active, retired = loaded
    np.testing.assert_equal(dataclasses.asdict(state), dataclasses.asdict(state_after(rounds)))
    earlier = [cut for number in range(1, rounds) for cut in cuts_of(number)[1:]]
    for got, wanted in ((active, cuts_of(rounds)), (retired, earlier)):
        np.testing.assert_equal(*([dataclasses.asdict(c) for c in cuts] for cuts in (got, wanted)))


def saved(folder, rounds):
    checkpoint = Checkpoint(folder, "inputs")
    for number in range(1, rounds + 1):
        save_round(checkpoint, number)
    return checkpoint


def load(folder):
    return Checkpoint(folder, "inputs").load()


def test_nothing_saved_yet(tmp_path):
    assert load(tmp_path / "absent") is None


def test_a_resumed_run_saves_on(tmp_path):
    saved(tmp_path, 1)
    for number in range(2, 7):
        checkpoint = Checkpoint(tmp_path, "inputs")
        assert_is_after(checkpoint.load(), number - 1)
        save_round(checkpoint, number)
    assert len(list(tmp_path.glob("plan-*"))) == len(list(tmp_path.glob("memory-*"))) == 1


def test_only_the_memory_that_changed_is_written_again(tmp_path):
    checkpoint, state = Checkpoint(tmp_path, "inputs"), LoopState()

    def files_after_saving():
        checkpoint.save(state, [], [])
        return {(path.name, path.stat().st_ino) for path in tmp_path.glob("memory-*")}

    state.remember("ac", 0, {"vm": np.ones(3)})
    state.remember("lines", 0, {"runs": np.array(1)})
    first = files_after_saving()
    state.remember("ac", 0, {})
    state.remember("lines", 0, {"runs": np.array(1)})
    assert files_after_saving() == first
    state.remember("lines", 0, {"runs": np.array(2)})
    second = files_after_saving()
    assert (len(second), len(first & second)) == (2, 1)
    np.testing.assert_equal(load(tmp_path)[0].memory, state.memory)


def test_a_new_run_replaces_an_old_one(tmp_path):
    saved(tmp_path, 5)
    saved(tmp_path, 2)
    assert_is_after(load(tmp_path), 2)


def test_a_discarded_cut_can_return(tmp_path):
    checkpoint = saved(tmp_path, 2)
    discarded = cuts_of(1)[0]
    checkpoint.save(state_after(2), [discarded], {discarded.key})
    assert [cut.key for cut in load(tmp_path)[1]] == [discarded.key]


def test_changed_inputs_and_newer_formats_are_refused(tmp_path):
    saved(tmp_path, 2)
    with pytest.raises(CheckpointError, match="inputs have changed"):
        Checkpoint(tmp_path, "other inputs").load()
    state = tmp_path / "state"
    state.write_bytes(state.read_bytes().replace(b"format 2\n", b"format 3\n"))
    with pytest.raises(CheckpointError, match="Upgrade"):
        load(tmp_path)


@pytest.mark.parametrize("name", ["state", "journal", "plan-*", "memory-*"])
def test_any_damage_is_detected(tmp_path, name):
    saved(tmp_path, 3)
    (path,) = tmp_path.glob(name)
    whole = path.read_bytes()
    for position in [0, *np.random.default_rng(0).integers(len(whole), size=40)]:
        flipped = bytearray(whole)
        flipped[position] ^= 0x40
        for damaged in (whole[:position], flipped):
            path.write_bytes(damaged)
            with pytest.raises(CheckpointError, match="damaged"):
                load(tmp_path)
    if name != "state":
        path.unlink()
        with pytest.raises(CheckpointError, match="is missing"):
            load(tmp_path)


@pytest.mark.parametrize("writes_left", range(4))
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, writes_left):
    checkpoint = saved(tmp_path, 3)
    room = iter(range(writes_left))

    def fsync(descriptor):
        if not os.path.isdir(descriptor) and next(room, None) is None:  # noqa: PTH112
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 5)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            save_round(checkpoint, 4)
    assert_is_after(load(tmp_path), 3)
    save_round(checkpoint, 5)
    assert_is_after(load(tmp_path), 5)


def test_a_kill_between_any_two_steps_leaves_a_whole_checkpoint(tmp_path, monkeypatch):
    checkpoint, moments = saved(tmp_path / "live", 3), []

    def photograph(_):
        moments.append(shutil.copytree(tmp_path / "live", tmp_path / str(len(moments))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", photograph)
        save_round(checkpoint, 4)
    reached = []
    for folder in moments:
        resumed = Checkpoint(folder, "inputs")
        loaded = resumed.load()
        reached.append(len(loaded[0].rounds))
        assert_is_after(loaded, reached[-1])
        save_round(resumed, reached[-1] + 1)
        assert_is_after(load(folder), reached[-1] + 1)
    assert set(reached) == {3, 4}


def test_sigkill_at_seeded_moments(tmp_path, pytestconfig):
    for delay_s in np.random.default_rng(0).uniform(0, 0.05, 3):
        command = [sys.executable, "-m", "tests.engine.toy_saves", str(tmp_path)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=pytestconfig.rootpath) as saver:
            first = saver.stdout.readline()
            time.sleep(delay_s)
            saver.send_signal(signal.SIGKILL)
            acknowledged = int((first + saver.stdout.read()).split()[-1])
        loaded = load(tmp_path)
        assert len(loaded[0].rounds) in (acknowledged, acknowledged + 1)
        assert_is_after(loaded, len(loaded[0].rounds))
