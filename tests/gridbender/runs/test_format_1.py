"""Folders that an earlier release wrote still open, verify and resume."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import gridbender
from engine.checkpoint import Checkpoint
from engine.migration import layout_of, shapes_of
from gridbender.runs.folder import RunFolder
from gridbender.runs.sweep.point import lend_cuts
from gridbender.studies import read_study
from tests.gridbender.report.test_report import read

SAMPLES = Path(__file__).parent / "format_1"
WITH_PLAN = ["finished", "stopped-with-plan"]
BEST_COST = 59_214.19


def sample(name, tmp_path):
    return RunFolder(shutil.copytree(SAMPLES / name, tmp_path / name))


def as_saved(run):
    return Checkpoint(run.checkpoint, run.fingerprint()).load()


def migrated(run, change=lambda shapes: shapes):
    """The saved layout, and the checkpoint as a master with changed variables loads it."""
    study = read_study(run.inputs)
    layout = layout_of(change(shapes_of(study.build()[0].layout)))
    saved = study.format_1_model(layout)
    loaded = Checkpoint(run.checkpoint, run.fingerprint(), layout, saved).load()
    return layout_of(saved.shapes), layout, loaded


def without_penalty_and_with_more(shapes):
    return {"new": (2, 3)} | {name: s for name, s in shapes.items() if name != "dumping_penalty"}


@pytest.mark.parametrize("name", WITH_PLAN)
def test_a_result_verifies_by_its_own_rules_and_has_a_proved_gap(name, tmp_path):
    result = gridbender.load_result(sample(name, tmp_path).path)
    assert gridbender.verify(result.folder).passed
    assert result.format == 1
    assert result.proven_gap == pytest.approx(result.objective / result.proven_lower_bound - 1)
    assert result.proven_gap > result.requested_gap
    gridbender.evaluate(result, samples=50, workers=0)
    assert f"a proved gap of {result.proven_gap:.3%}" in read(result).text


@pytest.mark.parametrize("name", [*WITH_PLAN, "stopped-without-plan"])
def test_a_run_resumes_and_resumes_again(name, tmp_path):
    run = sample(name, tmp_path)
    before = gridbender.load_result(run.path)
    for _ in range(2):
        result = gridbender.resume(run.path, workers=0)
        assert result.format == 2
        assert gridbender.verify(run.path).passed
        assert result.objective <= (before.objective or 1.01 * BEST_COST) * (1 + 1e-9)
        assert result.proven_lower_bound >= before.proven_lower_bound
        assert (result.status == "optimal") == (result.proven_gap <= result.requested_gap)
    earlier, later = result.trace[: before.iterations], result.trace[before.iterations :]
    assert earlier.elapsed_s.tolist() == pytest.approx(before.trace.elapsed_s.tolist())
    assert earlier[["proven_lower_bound", "proven_gap"]].isna().all(axis=None)
    assert set(later.proven_lower_bound.notna()) == {True}


def test_the_plan_and_the_convex_cuts_keep_their_meaning(tmp_path):
    run = sample("stopped-with-plan", tmp_path)
    old, old_cuts, _ = as_saved(run)
    old_layout, layout, (state, cuts, _) = migrated(run, without_penalty_and_with_more)
    for name in layout.keys() - {"new"}:
        np.testing.assert_equal(state.best.values[layout[name]], old.best.values[old_layout[name]])
    units = gridbender.load_result(run.path).units
    assert state.best.values[layout["p"]].ravel() == pytest.approx(units.p_mw, abs=1e-4)

    convex = [cut for cut in old_cuts if cut.convex]
    assert 0 < len(convex) < len(old_cuts)
    assert [cut.violation(state.best.values) for cut in cuts] == pytest.approx(
        [cut.violation(old.best.values) for cut in convex]
    )
    assert all(np.isin(cut.columns, layout["overload"]).sum() == 1 for cut in cuts)
    assert old.lower_bound > state.lower_bound == old.convex_bound
    assert (state.phase, state.used_local_cuts) == ("relaxation", False)
    assert (state.rounds, state.counts) == (old.rounds, old.counts)


def test_lent_cuts_are_migrated_like_the_lenders_own(tmp_path):
    lender, borrower = sample("finished", tmp_path), sample("stopped-with-plan", tmp_path)
    shutil.rmtree(borrower.checkpoint)
    lend_cuts(lender.path, borrower.path)
    own, lent = (migrated(run, without_penalty_and_with_more)[2][1] for run in (lender, borrower))
    assert [cut.key for cut in lent] == [cut.key for cut in own] != []
