"""Both executors on the same toy work, and the Ray one under failures. One local Ray serves all."""

import json
import os
import signal
import sys
import time
from concurrent.futures import CancelledError

import numpy as np
import psutil
import pytest

from engine.errors import ClusterError, TaskFailed
from engine.failures import ATTEMPTS, load_failed_task
from engine.interfaces import Check
from engine.start import map_jobs, start_executor
from engine.stop import Stop, Stopped
from tests.engine.toy_tasks import (
    Toy,
    eventually,
    misbehave,
    point,
    process_id,
    scaled,
    toy_check,
    toy_cut,
    wait_until_cancelled,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


@pytest.fixture(scope="module")
def shared_executor(tmp_path_factory):
    with start_executor(2, folder=tmp_path_factory.mktemp("failed")) as executor:
        yield executor


@pytest.fixture
def on_ray(shared_executor):
    shared_executor.wait_for_workers()
    active, _ = shared_executor.pool.fetch(0)
    shared_executor.pool.discard([cut.key for cut in active])
    return shared_executor


@pytest.fixture(params=["in process", "on ray"])
def executor(request, tmp_path):
    if request.param == "on ray":
        return request.getfixturevalue("on_ray")
    return start_executor(0, folder=tmp_path)


def keys_of(cuts):
    return [cut.key for cut in cuts]


def expected_keys(tasks, *values):
    return sorted(toy_cut(index, value).key for index in range(tasks) for value in values)


def runs_of(reports):
    return {int(report.findings["runs"]) for report in reports}


def test_reports_come_in_order_with_their_cuts_in_the_pool(executor):
    executor.load([toy_check(30), toy_check(0, "empty"), toy_check(5, "other")])
    progress, stop = [], Stop()
    big = point(2, size=50_000)
    reports = executor.run(big, ["other", "empty", "toy"], stop, lambda *p: progress.append(p))
    assert [(r.check, r.index, r.feasible, r.extra_cost, r.cuts) for r in reports] == [
        (name, index, index % 2 == 0, 2.0 * index, 1)
        for name, tasks in (("other", 5), ("toy", 30))
        for index in range(tasks)
    ]
    assert all(0 <= report.started_s <= stop.elapsed_s for report in reports)
    assert progress[-1] == (35, 35)
    assert keys_of(executor.pool.fetch(0)[0]) == expected_keys(30, 2)
    assert executor.run(big, ["empty"], stop) == []


def test_findings_are_handed_on_and_empty_ones_keep_the_older(executor):
    executor.load([toy_check(24, sleep_s=0.001)])
    for runs in range(1, 5):
        assert runs_of(executor.run(point(runs), ["toy"], Stop())) == {runs}
        assert not any(report.findings for report in executor.run(point(-1), ["toy"], Stop()))


def test_remembered_findings_reach_their_tasks(executor):
    executor.load([toy_check(6)])
    memory = {"toy": {1: {"runs": np.array(10)}, 4: {"runs": np.array(40)}}}
    for others in (1, 2):
        executor.remember(memory)
        runs = [int(report.findings["runs"]) for report in executor.run(point(), ["toy"], Stop())]
        assert runs == [others, 11, others, others, 41, others]


def test_retired_cuts_return_when_violated(executor):
    pool, cuts = executor.pool, [toy_cut(0, 1), toy_cut(0, 10)]
    pool.publish(cuts)
    _, cursor = pool.fetch(0)
    pool.retire(keys_of(cuts))
    pool.restore_violated(np.ones(4))
    assert keys_of(pool.fetch(cursor)[0]) == [cuts[0].key]
    pool.discard(keys_of(cuts))


def test_a_task_that_fails_once_is_retried(executor, tmp_path):
    executor.load([toy_check(8, fault="raise", marker=tmp_path / "failed")])
    assert runs_of(executor.run(point(1), ["toy"], Stop())) == {1}
    assert (tmp_path / "failed").exists()


def test_a_task_that_keeps_failing_is_named_and_saved(executor):
    executor.load([toy_check(8, "ac/power", fault="raise")])
    executor.run(point(0), ["ac/power"], Stop())
    with pytest.raises(TaskFailed, match=r"Task 3 of the check 'ac/power'.*singular") as caught:
        executor.run(point(7), ["ac/power"], Stop())
    saved = caught.value.saved
    assert str(saved) in str(caught.value)
    assert len(json.loads(saved.with_suffix(".json").read_text())["attempts"]) == 3
    candidate, task = load_failed_task(saved)
    assert task.previous["runs"] == 1
    with pytest.raises(ZeroDivisionError):
        Toy(fault="raise").solve(candidate, task)


def test_a_run_stops_when_asked_and_the_next_is_unharmed(executor):
    executor.load([toy_check(100_000, "long", sleep_s=0.01), toy_check(6)])
    with pytest.raises(Stopped):
        executor.run(point(1), ["long"], Stop(0.5))
    assert [r.extra_cost for r in executor.run(point(2), ["toy"], Stop())] == [0, 2, 4, 6, 8, 10]


def test_jobs_return_results_and_raise_errors(executor):
    jobs = [executor.submit(divmod, number, 4) for number in range(9)]
    assert [job.result() for job in jobs] == [divmod(number, 4) for number in range(9)]
    assert all(job.done() for job in jobs)
    with pytest.raises(ZeroDivisionError, match="singular"):
        executor.submit(misbehave, "raise").result()


def test_map_jobs(executor):
    for weight in (1, 2):
        results = map_jobs(executor, scaled, {"weights": np.full(20_000, weight)}, range(7))
        assert dict(results) == {item: 20_000 * weight * item for item in range(7)}
    with pytest.raises(ZeroDivisionError):
        list(map_jobs(executor, scaled, {"weights": np.ones(1), "fault": "raise"}, range(7)))


@pytest.mark.parametrize(("workers", "address"), [(-1, None), (-2, "auto"), (0, "auto")])
def test_senseless_worker_counts_are_refused(workers, address):
    with pytest.raises(ClusterError, match="workers"):
        start_executor(workers, address)


def test_a_run_passes_a_job_and_the_job_hears_its_cancellation(on_ray, tmp_path):
    on_ray.load([toy_check(24, sleep_s=0.005)])
    on_ray.wait_for_workers()
    assert {report.worker for report in on_ray.run(point(1), ["toy"], Stop())} == {0, 1}
    job = on_ray.submit(wait_until_cancelled, tmp_path / "started", tmp_path / "ended")
    eventually((tmp_path / "started").exists)
    reports = on_ray.run(point(2), ["toy"], Stop(120))
    assert len({report.worker for report in reports}) == 1
    assert runs_of(reports) == {2}
    assert not job.done()
    job.cancel()
    eventually((tmp_path / "ended").exists)
    with pytest.raises(CancelledError):
        job.result()


def test_workers_use_one_blas_thread_and_the_users_home(on_ray):
    def surroundings():
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info()}, os.environ["HOME"]

    assert on_ray.submit(surroundings).result() == ({1}, os.environ["HOME"])


def test_a_killed_worker_loses_no_cut_and_no_findings(on_ray, tmp_path):
    on_ray.load([toy_check(24, fault="die", marker=tmp_path / "died")])
    on_ray.run(point(0), ["toy"], Stop())
    assert runs_of(on_ray.run(point(1), ["toy"], Stop())) == {2}
    assert (tmp_path / "died").exists()
    assert keys_of(on_ray.pool.fetch(0)[0]) == expected_keys(24, 0, 1)


def test_an_item_whose_worker_dies_is_run_again(on_ray, tmp_path):
    shared = {"weights": np.ones(3), "fault": "die", "marker": tmp_path / "died"}
    assert dict(map_jobs(on_ray, scaled, shared, range(5))) == {i: 3.0 * i for i in range(5)}
    assert (tmp_path / "died").exists()


def kill_idle_workers(executor):
    executor.wait_for_workers()
    processes = set()
    while len(processes) < executor.workers:
        processes.update(process for _, process in map_jobs(executor, process_id, 0.05, range(8)))
    for process in processes:
        os.kill(process, signal.SIGKILL)


@pytest.mark.parametrize("work", ["job", pytest.param("task", marks=pytest.mark.slow)])
def test_workers_that_died_idle_do_not_use_up_the_attempts(on_ray, work):
    with start_executor(ATTEMPTS) as executor:
        executor.load([toy_check(1)])
        kill_idle_workers(executor)
        if work == "job":
            assert executor.submit(abs, -1).result() == 1
        else:
            assert runs_of(executor.run(point(), ["toy"], Stop())) == {1}


def test_idle_workers_are_replaced_before_they_are_needed(on_ray, caplog):
    kill_idle_workers(on_ray)
    eventually(lambda: caplog.text.count("will be replaced") == on_ray.workers)


def test_a_killed_pool_comes_back_whole(on_ray):
    import ray

    pool, sleeper = on_ray.pool, toy_cut(99, 1)
    on_ray.load([toy_check(24, sleep_s=0.02)])
    pool.publish([sleeper])
    _, cursor = pool.fetch(0)
    pool.retire([sleeper.key])
    on_ray.run(point(1), ["toy"], Stop())
    victims = [pool.process_id()]

    def kill_pool(*_):
        while victims:
            os.kill(victims.pop(), signal.SIGKILL)

    first_actor = pool.actor
    on_ray.run(point(2), ["toy"], Stop(), kill_pool)
    cuts, cursor = pool.fetch(cursor)
    assert keys_of(cuts) == expected_keys(24, 1, 2)
    eventually(lambda: pool.actor not in (None, first_actor))
    pool.process_id()
    pool.restore_violated(np.ones(4))
    assert keys_of(pool.fetch(cursor)[0]) == [sleeper.key]
    # Ask the new actor itself, not the driver's copy.
    assert ray.get(pool.actor.__ray_call__.remote(lambda actor: len(actor._pool))) == 49


def test_a_hung_task_is_timed_out_and_retried(on_ray, tmp_path, caplog):
    with start_executor(1, task_timeout_s=2) as impatient:
        impatient.load([toy_check(6, fault="hang", marker=tmp_path / "hung")])
        reports = impatient.run(point(1), ["toy"], Stop())
        assert runs_of(reports) == {1}
        assert "no answer within 2 s" in caplog.text
        assert keys_of(impatient.pool.fetch(0)[0]) == expected_keys(6, 1)


def test_a_missing_package_is_named(on_ray):
    with start_executor(1, preload=["a_package_nobody_has"]) as lacking:
        lacking.load([toy_check(1)])
        with pytest.raises(ClusterError, match="cannot import 'a_package_nobody_has'"):
            lacking.run(point(), ["toy"], Stop())


@pytest.mark.slow
def test_a_task_that_kills_every_worker_is_named_and_saved(on_ray):
    on_ray.load([toy_check(24, fault="die")])
    on_ray.run(point(0), ["toy"], Stop())
    with pytest.raises(TaskFailed, match=r"Task 3 of .* died") as caught:
        on_ray.run(point(1), ["toy"], Stop())
    assert load_failed_task(caught.value.saved)[1].index == 3


@pytest.mark.slow
def test_a_job_that_ignores_cancellation_loses_its_worker(on_ray, tmp_path):
    def stubborn():
        (tmp_path / "draft").write_text(str(os.getpid()))
        (tmp_path / "draft").rename(tmp_path / "pid")
        time.sleep(600)

    job = on_ray.submit(stubborn)
    eventually((tmp_path / "pid").exists)
    job.cancel()
    eventually(lambda: not psutil.pid_exists(int((tmp_path / "pid").read_text())))


@pytest.mark.slow
def test_a_subproblem_that_crashes_as_it_is_built_ends_the_run(on_ray):
    with start_executor(1) as doomed:
        doomed.load([Check("toy", lambda: misbehave("die"), 4)])
        with pytest.raises(ClusterError, match="keep dying"):
            doomed.run(point(), ["toy"], Stop())
