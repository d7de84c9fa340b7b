"""A failed task's inputs come back as they were."""

import json
from dataclasses import astuple

import numpy as np

from engine.cut import Cut
from engine.failures import give_up, load_failed_task
from engine.interfaces import Candidate, Task


def test_a_candidate_for_redispatch_is_saved_whole_and_without_pickle(tmp_path):
    cuts = [
        Cut.from_terms([([0, 2], [1.5, -2.0])], 3.0, "line", "line 7 at 2 pm"),
        Cut.from_terms([(1, 1.0)], -1.0, "ac", convex=False, slot="hour 3"),
    ]
    candidate = Candidate(np.arange(3.0), False, cuts, np.array([0.5, -4.0]), held=True)
    task = Task("ac", 2, {"brief": np.ones(2), "values": np.eye(2)})
    saved = give_up(tmp_path, candidate, task, ["no luck"]).saved
    with np.load(saved, allow_pickle=False) as arrays:
        assert not any(arrays[name].dtype.hasobject for name in arrays)
    loaded_candidate, loaded_task = load_failed_task(saved)
    np.testing.assert_equal(astuple(loaded_candidate), astuple(candidate))
    np.testing.assert_equal(astuple(loaded_task), astuple(task))


def test_a_task_saved_in_format_1_opens(tmp_path):
    saved = tmp_path / "failed-ac-2.npz"
    np.savez(saved, values=np.arange(3.0), **{"previous.start": np.ones(2)})
    about = {"format": 1, "check": "ac", "index": 2, "integral": False, "attempts": ["no luck"]}
    saved.with_suffix(".json").write_text(json.dumps(about))
    candidate, task = load_failed_task(saved)
    np.testing.assert_equal(astuple(candidate), astuple(Candidate(np.arange(3.0), False)))
    np.testing.assert_equal(astuple(task), ("ac", 2, {"start": np.ones(2)}))
