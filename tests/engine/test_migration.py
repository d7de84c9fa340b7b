"""A checkpoint follows its variables by name when the master changes."""

import math
import os
import shutil

import numpy as np
import pytest

from engine.checkpoint import Checkpoint
from engine.cut import Cut
from engine.errors import CheckpointError
from engine.migration import SavedModel, layout_of
from engine.state import LoopState, Plan
from tests.engine.toy_saves import round_of

SAVED = {"a": (2,), "b": (), "c": (1, 2)}
WITHOUT_B = {"new": (1,), "c": (1, 2), "a": (2,)}


def cut(origin, columns, coefficients, convex=True):
    return Cut.from_terms([(columns, coefficients)], 1.0, "toy", origin, convex=convex)


def save(folder, shapes=SAVED):
    state = LoopState("search", 9.0, 7.0, Plan(np.arange(1.0, 6), 10.0, {}), np.arange(11.0, 16))
    state.rounds, state.counts, state.used_local_cuts = [round_of(1)], {"solves": 3}, True
    state.remember("toy", 0, {"columns": np.arange(2)})
    active = [cut("a and c", [0, 4], [2, 3]), cut("b", [2], [1]), cut("local", [1], [1], False)]
    checkpoint = Checkpoint(folder, "inputs", shapes and layout_of(shapes))
    checkpoint.save(state, [*active, cut("retired", [3], [5])], [each.key for each in active])


def opened(folder, shapes, unnamed=None):
    return Checkpoint(folder, "inputs", layout_of(shapes), unnamed)


def rows(cuts):
    return {each.origin: (each.columns.tolist(), each.coefficients.tolist()) for each in cuts}


def assert_is_without_b(loaded):
    state, active, retired = loaded
    assert rows(active) == {"a and c": ([2, 3], [3, 2]), "local": ([4], [1])}
    assert rows(retired) == {"retired": ([1], [5])}
    assert state.best.values.tolist() == [0, 4, 5, 1, 2]
    assert state.pending.tolist() == [0, 14, 15, 11, 12]
    assert (state.phase, state.lower_bound, state.memory) == ("relaxation", 7.0, {})
    assert (state.rounds, state.counts) == ([round_of(1)], {"solves": 3})


def test_the_same_variables_change_nothing(tmp_path):
    save(tmp_path)
    state, active, _ = opened(tmp_path, SAVED).load()
    assert (state.phase, state.lower_bound, len(active)) == ("search", 9.0, 3)
    assert state.memory["toy"][0]["columns"].tolist() == [0, 1]


def test_variables_may_go_move_and_arrive(tmp_path):
    save(tmp_path)
    assert_is_without_b(opened(tmp_path, WITHOUT_B).load())


def test_a_new_variable_costs_only_the_memory(tmp_path):
    save(tmp_path)
    state, active, _ = opened(tmp_path, SAVED | {"new": (2,)}).load()
    assert (state.phase, state.lower_bound, len(active), state.memory) == ("search", 9.0, 3, {})
    assert state.best.values.tolist() == [1, 2, 3, 4, 5, 0, 0]


def test_another_shape_voids_the_plan_and_the_bounds(tmp_path):
    save(tmp_path)
    reshaped = SAVED | {"c": (2, 1)}
    for _ in range(2):
        checkpoint = opened(tmp_path, reshaped)
        state, active, retired = checkpoint.load()
        assert (state.best, state.pending, state.convex_bound) == (None, None, -math.inf)
        assert (set(rows(active)), retired) == ({"b", "local"}, [])
        checkpoint.save(state, [], [each.key for each in active])
    assert not list(tmp_path.glob("plan-*"))


def test_unnamed_columns_are_those_of_the_model_given(tmp_path):
    save(tmp_path, shapes=None)
    assert_is_without_b(opened(tmp_path, WITHOUT_B, SavedModel(SAVED)).load())
    state, active, _ = opened(tmp_path, SAVED, SavedModel(SAVED, keep_local_cuts=False)).load()
    assert set(rows(active)) == {"a and c", "b"}
    assert (state.lower_bound, state.used_local_cuts, state.upper_bound) == (7.0, False, 10.0)
    with pytest.raises(CheckpointError, match="does not fit"):
        opened(tmp_path, WITHOUT_B, SavedModel(SAVED | {"d": (1,)})).load()


def test_saving_without_a_layout_keeps_the_saved_one(tmp_path):
    save(tmp_path)
    checkpoint = Checkpoint(tmp_path, "inputs")
    state, active, _ = checkpoint.load()
    checkpoint.save(state, [], [each.key for each in active])
    assert_is_without_b(opened(tmp_path, WITHOUT_B).load())


@pytest.mark.parametrize("shapes", [SAVED, None])
def test_a_kill_while_saving_a_migration_loses_nothing(tmp_path, monkeypatch, shapes):
    live, moments = tmp_path / "live", []
    save(live, shapes)
    checkpoint = opened(live, WITHOUT_B, SavedModel(SAVED))
    state, active, _ = checkpoint.load()

    def photograph(_):
        moments.append(shutil.copytree(live, tmp_path / str(len(moments))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", photograph)
        checkpoint.save(state, [], [each.key for each in active])
    assert len(moments) >= 3
    for folder in moments:
        assert_is_without_b(opened(folder, WITHOUT_B, SavedModel(SAVED)).load())
    assert_is_without_b(Checkpoint(live, "inputs").load())
