import math
import random
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import gridbender
from engine.jobs import SharedWork
from engine.stop import Stop
from gridbender import cli
from gridbender.runs.scale.measure import Measurement, Stage, TimedTask, measure
from gridbender.runs.scale.projection import Projection
from gridbender.runs.scale.results import scaling_sheet, scaling_table
from gridbender.studies import read_study
from tests.gridbender.runs.evaluate.tiny import tiny_study


def stage(seconds, idle_s=0.0, driver_s=0.0):
    tasks = [TimedTask("ac", k, 0, sum(seconds[:k]), each) for k, each in enumerate(seconds)]
    return Stage(None, ["ac"], tasks, sum(seconds) + idle_s, driver_s)


def run(workers, master_s, stages, weak_s=None):
    summary = {"iterations": len(stages), "status": "optimal", "objective": 1.0}
    return Measurement(workers, summary, 7.0, master_s, stages, weak_s)


@pytest.mark.parametrize("workers", [1, 2, 5, 24, 256])
def test_equal_tasks_finish_in_whole_waves(workers):
    projection = Projection([stage([1.0] * 24)] * 3)
    assert projection.subproblems_s(workers) == pytest.approx(3 * math.ceil(24 / workers))
    assert projection.subproblems_s(workers, copies=workers) == pytest.approx(3 * 24)


@pytest.mark.parametrize("seed", range(10))
def test_a_projection_keeps_grahams_bounds(seed):
    generator = random.Random(seed)
    seconds = [0.3 + generator.expovariate(1) for _ in range(generator.randint(1, 60))]
    workers = generator.randint(2, 16)
    projected_s = Projection([stage(seconds)]).subproblems_s(workers)
    assert projected_s >= max(sum(seconds) / workers, max(seconds)) - 1e-9
    assert projected_s <= sum(seconds) / workers + max(seconds)


def test_overheads_are_replayed_and_the_drivers_part_queues():
    projection = Projection([stage([1.0] * 100, idle_s=2.0, driver_s=1.0)])
    assert projection.subproblems_s(1) == pytest.approx(102)
    # The last of 100 batches waits for 99 others at 10 ms each, then takes its own 20 ms.
    assert projection.subproblems_s(100) == pytest.approx(0.99 + 0.02 + 1)


def test_a_long_run_is_thinned_without_bias():
    projection = Projection([stage([1.0] * 50)] * 100)
    assert projection.subproblems_s(64, copies=64) == pytest.approx(5000)


def test_the_table_by_hand():
    two = Stage(None, ["ac"], stage([1.0] * 8).tasks, 5.0, 0.0)
    runs = {1: run(1, 2.0, [stage([1.0] * 8)]), 2: run(2, 2.0, [two], weak_s=10.0)}
    table = scaling_table(runs, [8], weak=True)
    assert list(table.basis) == ["measured", "measured", "projected"]
    expected = {
        "seconds": [10, 7, 3],
        "speedup": [1, 10 / 7, 10 / 3],
        "efficiency": [1, 5 / 7, 10 / 24],
        "subproblem_speedup": [1, 1.6, 8],
        "worker_use": [1, 0.8, 1],
        "master_share": [0.2, 2 / 7, 2 / 3],
        "amdahl_limit": [5, 5, 5],
        "projection_error": [math.nan, -0.2, math.nan],
        "weak_efficiency": [1, 0.8, 1],
    }
    for column, values in expected.items():
        assert list(table[column]) == pytest.approx(values, abs=1e-6, nan_ok=True), column
    text = "".join(ElementTree.fromstring(scaling_sheet("<a>", table, runs[2])).itertext())
    assert all(word in text for word in ("<a>", "Projected", "Worker 0"))


def test_the_masters_shared_work_is_projected_in_waves():
    shared = [SharedWork("pricing", 6.0, pieces=3), SharedWork("sweep 0", 2.0)]
    shared += [SharedWork("sweep 1", seconds) for seconds in (1.0, 3.0, 4.0)]
    table = scaling_table({1: replace(run(1, 4.0, []), shared=shared)}, [2, 8], weak=False)
    assert list(table.shared_s) == [16, 3 + 2 + 3 + 4, 2 + 2 + 4]
    assert list(table.seconds) == [20, 16, 12]
    assert table.amdahl_limit[0] == 5


def test_a_study_with_no_subproblems_has_nothing_to_gain():
    table = scaling_table({1: run(1, 2.0, [])}, [2], weak=True)
    assert list(table.speedup) == [1, 1]
    assert "Projected" in scaling_sheet("none", table, run(1, 2.0, []))


def test_a_measured_run_is_the_ordinary_solve(tmp_path):
    measured = measure(read_study(tiny_study(tmp_path)), 0, None, [], False, Stop())
    solved = gridbender.solve(tiny_study(tmp_path), workers=0)
    assert measured.summary["objective"] == solved.objective
    assert [task.check for task in measured.tasks] == list(solved.tasks.check)


def test_a_solve_that_takes_another_path_is_compared_on_the_same_tasks(tmp_path):
    study = read_study(tiny_study(tmp_path))
    base = measure(study, 0, None, [], False, Stop())
    assert measure(study, 0, None, base.stages, False, Stop()).same_tasks_s is None
    assert measure(study, 0, None, base.stages[:1], False, Stop()).same_tasks_s > 0
    longer = replace(run(2, 2.0, [stage([1.0] * 12)]), same_tasks_s=4.0)
    table = scaling_table({1: run(1, 2.0, [stage([1.0] * 8)]), 2: longer}, [], weak=False)
    assert (table.subproblem_speedup[1], table.projection_error[1]) == (2, 0)


def test_bad_counts_and_used_folders_are_refused(tmp_path, capsys):
    study = str(tiny_study(tmp_path))
    assert cli.run(["scale", study, "--workers", "1,-2", "--out", str(tmp_path / "out")]) == 2
    assert "-2" in capsys.readouterr().err
    assert cli.run(["scale", study, "--workers", "1", "--out", study, "--overwrite"]) == 2


@pytest.mark.slow
def test_the_command_measures_and_projects(tmp_path, monkeypatch):
    monkeypatch.setattr("gridbender.runs.scale.run.usable_cores", lambda: 2)
    study, out = str(tiny_study(tmp_path)), tmp_path / "out"
    assert cli.run(["scale", study, "--workers", "1,2,3", "--out", str(out)]) == 0
    table, timeline = pd.read_csv(out / "scaling.csv"), pd.read_csv(out / "timeline.csv")
    assert list(table.workers) == [1, 2, 3, 4, 8, 16, 32, 64, 128, 256]
    assert list(table.basis) == ["measured"] * 2 + ["projected"] * 8
    assert table.objective[0] == table.objective[1]
    assert table.weak_efficiency.notna().all()
    assert list(timeline.groupby("workers").size()) == list(table.tasks[:2])
    assert ElementTree.parse(out / "scaling.svg").getroot().tag.endswith("svg")
