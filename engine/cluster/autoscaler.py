"""Whether a cluster can grow.

No call of Ray's says so. Every head reports an autoscaler's status, and KubeRay gives every node a
type, whether or not anything can add one. What differs is the monitor that the head runs.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath

import ray
from ray.exceptions import RayError

from engine.cluster.survey import command_lines

_ANSWER_S = 30
_ON_THE_HEAD = {"node:__internal_head__": 0.001}


def autoscales() -> bool:
    """True where the head cannot tell, since a needless wait costs less than a false refusal."""
    answer = ray.remote(_look_around).options(num_cpus=0, resources=_ON_THE_HEAD).remote()
    try:
        return bool(ray.get(answer, timeout=_ANSWER_S))
    except RayError:
        return True


def head_autoscales(
    commands: Iterable[Sequence[str]], environment: Mapping[str, str], port: str
) -> bool:
    """From the processes and the environment of the head that listens on `port`."""
    for words in commands:
        scripts = [PurePath(word) for word in words if word.endswith("monitor.py")]
        is_monitor = any(s.name == "monitor.py" and "autoscaler" in s.parts for s in scripts)
        ours = any(w.startswith("--gcs-address=") and w.endswith(f":{port}") for w in words)
        if is_monitor and ours:
            return any(word.startswith("--autoscaling-config") for word in words)
    # KubeRay turns the monitor off when it runs an autoscaler, in a container of its own.
    return "RAY_NODE_TYPE_NAME" in environment


def _look_around() -> bool:
    port = ray.get_runtime_context().gcs_address.rpartition(":")[2]
    return head_autoscales(command_lines(), os.environ, port)
