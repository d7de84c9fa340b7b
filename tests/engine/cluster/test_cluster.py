"""Joining a cluster of a head and two nodes on loopback, and losing a node."""

import importlib.metadata
import os
import signal
import socket
import sys
import time
from contextlib import ExitStack, suppress
from functools import partial

import psutil
import pytest

import gridbender
from engine.errors import ClusterError
from engine.start import FOLLOW_CLUSTER, start_executor
from engine.stop import Stop
from tests.engine.toy_tasks import eventually, first_time, point, toy_check, toy_cut

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Ray has no clusters on Windows")


@pytest.fixture(scope="module")
def running_cluster():
    from ray._private.node import Node
    from ray.cluster_utils import Cluster

    # The suite's guard, from conftest.py.
    assert os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    assert os.environ["RAY_AUTH_MODE"] == "token"
    quick_to_notice = {
        "health_check_initial_delay_ms": 0,
        "health_check_period_ms": 300,
        "health_check_failure_threshold": 3,
        "memory_monitor_refresh_ms": 0,
    }
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setattr(Node, "start_api_server", lambda *_, **__: None)
        cluster = Cluster()
        stack.callback(cluster.shutdown)
        quiet = {"no_monitor": True, "include_log_monitor": False}
        cluster.add_node(num_cpus=0, _system_config=quick_to_notice, **quiet)
        yield cluster
        for node in list(cluster.worker_nodes):
            remove_a_node(cluster, node)


@pytest.fixture
def cluster(running_cluster):
    """A head with no CPU, and two nodes of one CPU."""
    while len(running_cluster.worker_nodes) < 2:
        running_cluster.add_node(num_cpus=1)
    running_cluster.wait_for_nodes(120)
    return running_cluster


def nodes_used(executor, value=0):
    return {report.node for report in executor.run(point(value), ["toy"], Stop(120))}


def remove_a_node(cluster, node=None):
    """Kill every process of a node at once, as the loss of its machine would."""
    node = node or next(iter(cluster.worker_nodes))
    processes = psutil.Process(node.all_processes["raylet"][0].process.pid).children()
    cluster.remove_node(node, allow_graceful=False)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.mark.parametrize(
    ("address", "advice"),
    [
        ("head", "HOST:PORT"),
        ("127.0.0.1:port", "HOST:PORT"),
        ("127.0.0.1:99999", "HOST:PORT"),
        ("", "HOST:PORT"),
        ("ray://127.0.0.1:{port}", "ray job submit"),
        ("127.0.0.1:{port}", "Cannot reach"),
    ],
)
def test_bad_addresses(address, advice):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ClusterError, match=advice):
            start_executor(1, address.format(port=closed.getsockname()[1]))


@pytest.mark.slow
def test_a_port_that_is_not_rays():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(ClusterError) as caught:
        start_executor(1, f"127.0.0.1:{silent.getsockname()[1]}")
    assert "does not answer as a Ray head" in str(caught.value)


@pytest.mark.parametrize(
    "variables", [{"RAY_AUTH_TOKEN": "0" * 64}, {"RAY_AUTH_MODE": "disabled"}, {}]
)
def test_a_wrong_or_missing_token(running_cluster, monkeypatch, variables):
    from engine.cluster.session import _apply

    try:
        with monkeypatch.context() as patch:
            patch.delenv("RAY_AUTH_TOKEN_PATH")
            for name, value in variables.items():
                patch.setenv(name, value)
            with pytest.raises(ClusterError, match=r"token .* is missing or wrong"):
                start_executor(1, running_cluster.address)
    finally:
        _apply({})


@pytest.mark.parametrize(
    ("target", "other"), [("ray.__version__", "2.9.0"), ("sys.version_info", (3, 99, 0))]
)
def test_another_ray_or_python(running_cluster, monkeypatch, target, other):
    monkeypatch.setattr(target, other)
    with pytest.raises(ClusterError, match=r"runs Ray .* on Python .* same versions"):
        start_executor(1, running_cluster.address)


def test_a_machine_outside_the_cluster(running_cluster, monkeypatch):
    monkeypatch.setattr("engine.cluster.survey.local_node_ids", set)
    with pytest.raises(ClusterError, match="not a node of the cluster"):
        start_executor(1, running_cluster.address)


def test_too_few_cpus(cluster):
    with pytest.raises(ClusterError, match=r"needs 3 CPUs.* has 2"):
        start_executor(3, cluster.address)


def test_another_gridbender(cluster, monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "0.0.0")
    with start_executor(1, cluster.address) as executor, pytest.raises(ClusterError) as caught:
        executor.wait_for_workers()
    assert "but this is 0.0.0" in str(caught.value)


def test_a_second_run_gets_its_share_and_its_own_pool(cluster):
    with start_executor(FOLLOW_CLUSTER, cluster.address) as first:
        first.load([toy_check(8, sleep_s=0.01)])
        eventually(lambda: len(nodes_used(first)) == 2)
        with start_executor(1, cluster.address) as second:
            second.load([toy_check(3)])
            assert nodes_used(second, 5).isdisjoint(nodes_used(first))
            assert [cut.upper for cut in second.pool.fetch(0)[0]] == [5] * 3
        assert len(nodes_used(first)) >= 1
        assert [cut.upper for cut in first.pool.fetch(0)[0]] == [0] * 8


def test_a_study_survives_the_loss_of_a_node_and_of_its_cut_pool(cluster, monkeypatch, tmp_path):
    from engine.cluster.executor import RayExecutor

    load, executors = RayExecutor.load, []

    def load_on_both_nodes(executor, checks):
        load(executor, checks)
        executor.wait_for_workers()
        executors.append(executor)

    def disturb(finished):
        if finished.number == 1:
            remove_a_node(cluster)
        if finished.number == 2:
            os.kill(executors[0].pool.process_id(), signal.SIGKILL)

    monkeypatch.setattr(RayExecutor, "load", load_on_both_nodes)
    solve = partial(gridbender.solve, "rts24", overrides=["security.ac=false", "solver.gap=0.02"])
    result = solve(tmp_path / "run", workers=2, address=cluster.address, on_round=disturb)

    nodes_by_round = result.tasks.groupby("round")["node"].nunique().tolist()
    assert nodes_by_round[:3] == [2, 1, 1]
    assert result.summary["status"] == "optimal"
    assert gridbender.verify(tmp_path / "run").passed
    undisturbed = solve(workers=0).summary
    assert result.summary["objective"] == pytest.approx(undisturbed["objective"], rel=0.02)


@pytest.mark.slow
def test_workers_follow_the_nodes_and_a_lost_node_loses_no_cut(cluster):
    with start_executor(FOLLOW_CLUSTER, cluster.address) as executor:
        executor.load([toy_check(40, sleep_s=0.01)])
        eventually(lambda: len(nodes_used(executor)) == 2)
        before = executor.run(point(0), ["toy"], Stop())

        def lose_a_node(done, total):
            if done < total and len(cluster.worker_nodes) == 2:
                remove_a_node(cluster)

        after = executor.run(point(1), ["toy"], Stop(120), lose_a_node)
        assert len(cluster.worker_nodes) == 1
        assert [r.findings["runs"] for r in after] == [r.findings["runs"] + 1 for r in before]
        published = {toy_cut(index, value).key for index in range(40) for value in (0, 1)}
        assert {cut.key for cut in executor.pool.fetch(0)[0]} == published
        eventually(lambda: executor.workers == 1)

        cluster.add_node(num_cpus=1)
        eventually(lambda: len(nodes_used(executor)) == 2)
        assert executor.workers == 2


@pytest.mark.slow
def test_a_job_is_not_blamed_for_the_nodes_that_it_loses(cluster, monkeypatch, tmp_path):
    def wait_on_the_first_node():
        import ray

        node_id = ray.get_runtime_context().get_node_id()
        if first_time(tmp_path / "began"):
            (tmp_path / f"on-{node_id}").touch()
            time.sleep(600)
        return node_id

    monkeypatch.setattr("engine.cluster.dispatch.ATTEMPTS", 1)
    with start_executor(2, cluster.address) as executor:
        job = executor.submit(wait_on_the_first_node)
        (marker,) = eventually(lambda: list(tmp_path.glob("on-*")))
        (node,) = (node for node in cluster.worker_nodes if marker.name == f"on-{node.node_id}")
        remove_a_node(cluster, node)
        assert job.result() == next(iter(cluster.worker_nodes)).node_id


@pytest.mark.slow
def test_the_callers_own_ray_is_used_and_left_running(cluster, monkeypatch):
    import ray

    ray.init(cluster.address)
    try:
        with start_executor(1) as executor:
            executor.load([toy_check(3)])
            assert len(nodes_used(executor)) == 1
        eventually(lambda: ray.available_resources().get("CPU") == 2)

        ray.get((hog := ray.util.placement_group([{"CPU": 1}] * 2)).ready(), timeout=120)
        monkeypatch.setattr("engine.cluster.fleet.PATIENCE_S", 1)
        with start_executor(1) as executor, pytest.raises(ClusterError, match="No worker could"):
            executor.submit(abs, -1).result()
        ray.util.remove_placement_group(hog)
    finally:
        ray.shutdown()


@pytest.mark.slow
def test_an_autoscaler_sees_the_demand_and_the_run_uses_what_it_adds(cluster, monkeypatch):
    from ray.autoscaler.v2.sdk import get_cluster_resource_state

    monkeypatch.setattr("engine.cluster.fleet.autoscales", lambda: True)
    added = []
    try:
        with start_executor(3, cluster.address) as executor:
            executor.load([toy_check(24, sleep_s=0.01)])
            eventually(lambda: len(nodes_used(executor)) == 2)
            assert executor.workers == 2

            def cpus_wanted():
                state = get_cluster_resource_state(cluster.head_node.get_gcs_client())
                waiting = state.pending_resource_requests
                return sum(r.count * r.request.resources_bundle["CPU"] for r in waiting)

            eventually(lambda: cpus_wanted() == 1)
            added.append(cluster.add_node(num_cpus=1))
            eventually(lambda: len(nodes_used(executor)) == 3)
            eventually(lambda: executor.workers == 3)
    finally:
        for node in added:
            remove_a_node(cluster, node)


@pytest.mark.slow
def test_a_node_without_gridbender(running_cluster, monkeypatch, tmp_path):
    (tmp_path / "engine.py").write_text("")
    while running_cluster.worker_nodes:
        remove_a_node(running_cluster)
    with monkeypatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path))
        running_cluster.add_node(num_cpus=1)
    try:
        running_cluster.wait_for_nodes(120)
        executor = start_executor(1, running_cluster.address)
        with executor, pytest.raises(ClusterError, match="cannot import 'engine"):
            executor.wait_for_workers()
    finally:
        remove_a_node(running_cluster)
