import os
import pickle
import signal
from xml.etree import ElementTree

import pandas as pd
import pytest
from scipy.stats import norm

import gridbender
from gridbender import cli
from gridbender.runs.sweep import point
from gridbender.runs.sweep.grid import points, read_dimensions
from tests.engine.cluster.test_cluster import cluster, running_cluster  # noqa: F401
from tests.gridbender.runs.evaluate.tiny import tiny_study
from tests.gridbender.studies.commitment.test_security import far_load

EPSILONS = "uncertainty.epsilon=0.1,0.05,0.02"


def command(study, out, *more):
    return cli.run(["sweep", str(study), "--out", str(out), "--workers", "0", *more])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.b=1, 2.5,1e-3,", [1, 2.5, 0.001]),
        ("a.b=true,false,true", [True, False]),
        ("a.b=kl,wasserstein-box", ["kl", "wasserstein-box"]),
        ('a.b=[1,2],[3],"x,y"', [[1, 2], [3], "x,y"]),
    ],
)
def test_values_are_read_as_set_reads_them(text, expected):
    assert [each["a.b"] for each in points(read_dimensions([text]))] == expected


def test_keys_vary_together_or_in_every_combination():
    grid = points(read_dimensions(["a,b=1,2", "c=x,y"]))
    assert [tuple(each.values()) for each in grid] == [
        (k, k, letter) for letter in "xy" for k in (1, 2)
    ]
    assert grid == points(read_dimensions({("a", "b"): range(1, 3), "c": ["x", "y"]}))


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["uncertainty.epsilon"], "must be table.key=a,b,c"),
        (["uncertainty.epsilon=0.1,,0.2"], "empty value"),
        (["uncertainty.epsilon=0.1,7"], "With uncertainty.epsilon=7"),
        (["uncertainty.epsilom=0.1,0.2"], "Did you mean 'epsilon'"),
        (["solver.gap=0.1", "solver.gap=0.2"], "varied twice"),
        (["data.load=load.csv,missing.csv"], "missing.csv"),
        ([f"{key}={','.join(map(str, range(99)))}" for key in "abc"], "the limit is"),
    ],
)
def test_one_bad_value_stops_the_sweep_before_it_starts(tmp_path, vary, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.sweep(tiny_study(tmp_path), vary, tmp_path / "out", workers=0)
    assert not (tmp_path / "out").exists()


def test_each_row_is_the_solve_of_its_point(tmp_path):
    study, out = tiny_study(tmp_path), tmp_path / "out"
    assert command(study, out, "--vary", EPSILONS, "--evaluate") == 0
    table = pd.read_csv(out / "sweep.csv")
    assert list(table)[:4] == ["uncertainty.epsilon", "status", "objective", "gap"]
    for epsilon, row in zip(table["uncertainty.epsilon"], table.itertuples(), strict=True):
        alone = gridbender.solve(study, overrides={"uncertainty.epsilon": epsilon}, workers=0)
        assert row.objective == pytest.approx(alone.objective)
        assert row.min_reliability == pytest.approx(1 - epsilon, abs=0.01)
        assert row.reused_cuts == 0
        assert gridbender.verify(out / row.folder).passed
        reserve_mw = gridbender.load_result(out / row.folder).units.reserve_up_mw.sum()
        assert reserve_mw == pytest.approx(0.2 * 70 * norm.isf(epsilon))
    assert "uncertainty.epsilon" in "".join(
        ElementTree.parse(out / "sweep.svg").getroot().itertext()
    )


def test_an_infeasible_point_does_not_stop_the_rest(tmp_path):
    study = tiny_study(tmp_path, heavy_csv="period,total_mw\n1,130\n2,900\n")
    assert command(study, tmp_path / "out", "--vary", "data.load=heavy.csv,load.csv") == 0
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert list(table.status) == ["infeasible", "optimal"]
    assert list(table.objective.isna()) == list(table.note.notna()) == [True, False]
    assert command(study, tmp_path / "none", "--vary", "data.load=heavy.csv") == 3


def test_cuts_are_reused_only_between_gaps(tmp_path):
    vary = {"solver.gap": [0.0, 0.01], "uncertainty.epsilon": [0.02, 0.2]}
    table = gridbender.sweep(tiny_study(tmp_path), vary, tmp_path / "out", workers=0).table
    assert list(table.reused_cuts > 0) == [True, False, True, False]
    # The cuts of the stricter epsilon would make this point dearer.
    loose = {"uncertainty.epsilon": 0.2, "solver.gap": 0.0}
    alone = gridbender.solve(tiny_study(tmp_path), overrides=loose, workers=0)
    assert table.objective[2] == pytest.approx(alone.objective)
    assert table.iterations[2] < alone.iterations


@pytest.mark.parametrize("by_resume", [False, True])
def test_an_interrupted_sweep_goes_on_without_redoing_points(tmp_path, monkeypatch, by_resume):
    study, out, solved = tiny_study(tmp_path), tmp_path / "out", []
    resume_run = point.resume_run

    def interrupt_the_second(folder, options):
        solved.append(folder.name)
        if len(solved) == 2:
            signal.raise_signal(signal.SIGINT)
        return resume_run(folder, options)

    monkeypatch.setattr(point, "resume_run", interrupt_the_second)
    assert command(study, out, "--vary", EPSILONS) == 130
    assert list(pd.read_csv(out / "sweep.csv").status) == ["optimal", "no-solution", "pending"]
    if by_resume:
        assert cli.run(["resume", str(out), "--workers", "0"]) == 0
    else:
        assert command(study, out, "--vary", EPSILONS) == 0
    assert solved == ["001", "002", "002", "003"]
    assert set(pd.read_csv(out / "sweep.csv").status) == {"optimal"}


def test_a_point_that_fails_is_reported_and_the_rest_are_solved(tmp_path):
    study, out = tiny_study(tmp_path), tmp_path / "out"
    command(study, out, "--vary", EPSILONS, "--time-limit", "1e-9")
    (out / "points" / "002" / "inputs" / "load.csv").write_text("period,total_mw\n1,5\n2,5\n")
    assert cli.run(["resume", str(out), "--workers", "0"]) == 1
    table = pd.read_csv(out / "sweep.csv")
    assert list(table.status) == ["optimal", "error", "optimal"]
    assert "has changed" in table.note[1]


def test_other_work_is_never_replaced_unasked(tmp_path):
    study, out = tiny_study(tmp_path), tmp_path / "out"
    one = ["--vary", "uncertainty.epsilon=0.1"]
    assert command(study, out, *one) == 0
    assert command(study, out, *one, "--set", "solver.gap=0.1") == 2
    assert command(study, out, "--vary", "uncertainty.epsilon=0.2") == 2
    assert command(study, out, "--vary", "uncertainty.epsilon=0.2", "--overwrite") == 0
    assert list(pd.read_csv(out / "sweep.csv")["uncertainty.epsilon"]) == [0.2]
    assert command(study, study, *one, "--overwrite") == 2


def test_a_point_travels_as_bytes(tmp_path):
    command(tiny_study(tmp_path), tmp_path / "out", "--vary", EPSILONS, "--time-limit", "1e-9")
    folder, work = tmp_path / "out" / "points" / "001", point.Work(None, evaluate=False)
    listed = work.pack(folder)
    hidden = folder.rename(tmp_path / "hidden")
    fault, files = point.solve_elsewhere(pickle.loads(pickle.dumps(work)), listed)
    point.unpack(files, hidden)
    assert not fault
    assert gridbender.verify(hidden).passed
    assert gridbender.resume(hidden, workers=0).status == "optimal"


@pytest.mark.slow
def test_workers_give_the_same_table(tmp_path):
    here, spread = (
        gridbender.sweep(tiny_study(tmp_path), [EPSILONS], tmp_path / str(n), workers=n).table
        for n in (0, 2)
    )
    pd.testing.assert_frame_equal(here.drop(columns="seconds"), spread.drop(columns="seconds"))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Ray has no clusters on Windows")
def test_results_come_back_from_a_cluster(tmp_path, cluster):  # noqa: F811
    swept = gridbender.sweep(
        tiny_study(tmp_path), [EPSILONS], tmp_path / "out", address=cluster.address, evaluate=True
    )
    assert swept.table.min_reliability.is_monotonic_increasing
    assert all(gridbender.verify(swept.folder / each).passed for each in swept.table.folder)


def test_a_point_whose_tasks_ask_whether_they_are_cancelled(tmp_path):
    study = far_load(tmp_path / "study", solver={"gap": 0.01})
    assert command(study, tmp_path / "out", "--vary", "security.ac=false,true") == 0
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    assert table.status.tolist() == ["optimal", "optimal"]
    assert table.objective[1] > table.objective[0] + 800
