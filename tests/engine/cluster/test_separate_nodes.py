"""A head and two nodes at their own addresses, started and used as the manual says."""

import importlib.util
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gridbender
from engine.cluster.local import short_temp_folder
from tests.engine.cluster.machines import can_be_made, cut_off, machines
from tests.engine.toy_tasks import eventually

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]
RAY = [sys.executable, "-m", "ray.scripts.scripts"]
OVERRIDES = ["security.ac=false", "solver.gap=0.02"]

# `ray start` under the suite's guard. That forbids a second node, since Ray would look for its own
# address by a route to a public server. So tell it the address, and let this process alone join.
RAY_START = """
import sys
from ray._private import ray_constants, services
from ray.scripts import scripts

address = sys.argv.pop(1)
services.node_ip_address_from_perspective = lambda *_: address
ray_constants.ENABLE_RAY_CLUSTER = True
scripts.main()
"""

# The command line, held at two points so that the cut falls part-way on any machine.
PACED_COMMAND = """
import pathlib, sys, time
from engine.cluster.executor import RayExecutor
from gridbender import cli
from gridbender.runs.progress import Progress

signals = pathlib.Path(sys.argv.pop(1))
load, on_round = RayExecutor.load, Progress.on_round

def load_everywhere(executor, checks):
    load(executor, checks)
    executor.wait_for_workers()

def pause(progress, state, reports):
    on_round(progress, state, reports)
    (signals / "paused").touch()
    while not (signals / "cut").exists():
        time.sleep(0.05)

RayExecutor.load, Progress.on_round = load_everywhere, pause
cli.main()
"""


@pytest.fixture
def cluster(tmp_path):
    if importlib.util.find_spec("aiohttp_cors") is None:
        pytest.skip("`ray job submit` needs ray[default]")
    if not can_be_made():
        pytest.skip("needs leave to make Linux namespaces")
    disks = short_temp_folder()
    try:
        with machines(tmp_path, "head", "big", "small") as (head, big, small):
            start = ["start", "--num-gpus=0", '--resources={"TPU": 0}']
            start += ["--object-store-memory=100000000", "--disable-usage-stats"]
            # Left to choose its ports, a node waits for its agents, but only for 15 s.
            agents = ("dashboard-agent-grpc", "runtime-env-agent", "metrics-export")
            start += [f"--{agent}-port={port}" for port, agent in enumerate(agents, 7001)]
            for machine, cpus in ((head, 0), (big, 3), (small, 1)):
                role = "--head" if machine is head else f"--address={head.address}:6379"
                own = [role, f"--node-ip-address={machine.address}", f"--num-cpus={cpus}"]
                command = [sys.executable, "-c", RAY_START, machine.address, *start, *own]
                with (tmp_path / f"{machine.name}.log").open("w+") as log:
                    status = launch(machine, disks, command, log).wait(600)
                assert status == 0, Path(log.name).read_text()
            yield head, big, disks
            assert [machine.sent_astray() for machine in (head, big, small)] == [0, 0, 0]
    finally:
        shutil.rmtree(disks, ignore_errors=True)


def launch(machine, disks, command, log):
    environment = {n: v for n, v in os.environ.items() if not n.lower().endswith("_proxy")}
    assert Path(environment["HOME"], "ray_bootstrap_config.yaml").exists()
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert environment["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == "0"
    environment |= {
        "RAY_TMPDIR": str(disks),
        "RAY_memory_monitor_refresh_ms": "0",
        "PYTHONPATH": str(ROOT),
    }
    return subprocess.Popen(machine.command(*command), env=environment, stdout=log, stderr=log)


def test_a_submitted_job_survives_a_node_of_three_idle_workers_being_cut_off(cluster, tmp_path):
    head, big, disks = cluster
    (job := tmp_path / "job").mkdir()
    (job / "paced.py").write_text(PACED_COMMAND)
    out, log = tmp_path / "out", tmp_path / "job.log"
    submit = [*RAY, "job", "submit", "--address", "http://127.0.0.1:8265", "--working-dir", job]
    solve = [sys.executable, "paced.py", tmp_path, "solve", "rts24", "--out", out]
    solve += ["--address", "auto", "--workers", 4, *(f"--set={each}" for each in OVERRIDES)]
    with log.open("w") as file:
        submitted = launch(head, disks, [*submit, "--", *solve], file)
    eventually(lambda: (tmp_path / "paused").exists() or submitted.poll() is not None, 900)
    cut_off(big, head)
    (tmp_path / "cut").touch()
    assert submitted.wait(900) == 0, log.read_text()

    result = gridbender.load_result(out)
    hosts = result.tasks["node"].str.partition("/")[0].groupby(result.tasks["round"]).agg(set)
    assert hosts.iloc[0] == {"big", "small"}
    assert set.union(*hosts.iloc[1:]) == {"small"}
    assert log.read_text().count("will be replaced") == 3
    assert (result.status, result.workers) == ("optimal", 1)
    assert gridbender.verify(out).passed
