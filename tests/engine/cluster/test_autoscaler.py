"""Telling a cluster that can grow from one whose nodes merely have types."""

import subprocess
import sys

import pytest

from engine.cluster.autoscaler import head_autoscales

TYPED = {"RAY_NODE_TYPE_NAME": "headgroup"}
STATIC_HEAD = """
import ray
from engine.start import start_executor

ray.init(num_cpus=1, num_gpus=0, resources={"TPU": 0}, include_dashboard=False)
start_executor(24)
"""


def monitor(script, *flags, port=6379):
    return ["python", "-u", f"/venv/ray/{script}", f"--gcs-address=head:{port}", *flags]


@pytest.mark.parametrize(
    ("commands", "environment", "expected"),
    [
        ([monitor("autoscaler/v2/monitor.py", "--autoscaling-config=a.yaml")], TYPED, True),
        ([monitor("autoscaler/_private/monitor.py", "--autoscaling-config=a.yaml")], {}, True),
        ([monitor("autoscaler/v2/monitor.py")], TYPED, False),
        ([monitor("_private/log_monitor.py")], TYPED, True),
        ([monitor("autoscaler/v2/monitor.py", "--autoscaling-config=a.yaml", port=1)], {}, False),
    ],
    ids=["launcher", "older launcher", "static KubeRay", "KubeRay's sidecar", "another cluster"],
)
def test_each_kind_of_head(commands, environment, expected):
    assert head_autoscales(commands, environment, "6379") is expected


@pytest.mark.slow
@pytest.mark.parametrize("version_2", ["0", "1"])
def test_a_typed_head_with_no_autoscaler_refuses_too_many_workers(monkeypatch, version_2):
    monkeypatch.setenv("RAY_NODE_TYPE_NAME", "headgroup")
    monkeypatch.setenv("RAY_enable_autoscaler_v2", version_2)
    done = subprocess.run([sys.executable, "-c", STATIC_HEAD], capture_output=True, text=True)
    assert "needs 24 CPUs, one for each worker, but the cluster has 1" in done.stderr
