"""The short form of the soak of random kills, and a proof that its audit can fail."""

import sys

import numpy as np
import pytest

import gridbender
from benchmarks.soak import KINDS, Settings, disturbed_run
from benchmarks.soak_ledger import Ledger, Lost
from engine.checkpoint import Checkpoint
from engine.state import LoopState, Plan
from tests.engine.toy_tasks import toy_cut


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_a_run_survives_each_kind_of_kill(tmp_path):
    undisturbed = gridbender.solve("voltage69", workers=0)
    ledger = disturbed_run(Settings("voltage69", workers=2), list(KINDS), tmp_path, undisturbed)
    assert ledger.done == list(KINDS)
    assert ledger.owed


@pytest.mark.parametrize(
    ("event", "loss"),
    [
        ({"made": [toy_cut(1, 1).key.hex()]}, "cuts"),
        ({"cost": 4.0}, "plan"),
        ({"round": 1}, "rounds"),
    ],
)
def test_the_audit_notices_a_loss(tmp_path, event, loss):
    checkpoint, cut = Checkpoint(tmp_path / "checkpoint", "inputs"), toy_cut(0, 1)
    checkpoint.save(LoopState(best=Plan(np.zeros(2), 5.0, {})), [cut], [cut.key])
    Ledger(tmp_path).write(cost=5.0, made=[cut.key.hex()])
    Ledger(tmp_path).audit(checkpoint)
    Ledger(tmp_path).write(**event)
    with pytest.raises(Lost, match=loss):
        Ledger(tmp_path).audit(checkpoint)
