"""Look a cluster over before joining it, because Ray itself would hang or abort the process."""

from __future__ import annotations

import os
import socket
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import PurePath

import psutil
import ray
from ray.exceptions import AuthenticationError

from engine.cluster.private import Head, automatic_address
from engine.errors import ClusterError

_ANSWER_S = 10
POOL_NAME = "gridbender-pool"


def resolve(address: str) -> str:
    """The HOST:PORT that `address` means, once something has answered there."""
    address = address.strip()
    if address == "auto":
        try:
            address = automatic_address()
        except ConnectionError:
            raise ClusterError(
                "The address 'auto' found no Ray cluster on this machine. Give the head's "
                "HOST:PORT, or leave the address out to start a local Ray."
            ) from None
    if "://" in address:
        raise ClusterError(
            f"'{address}' is a Ray Client or dashboard address. Run on a node of the cluster with "
            "the head's HOST:PORT (usually port 6379), or send the run there with `ray job submit`."
        )
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise ClusterError(f"The address '{address}' is not HOST:PORT, such as 10.0.0.5:6379.")
    try:
        socket.create_connection((host, int(port)), timeout=_ANSWER_S).close()
    except (OSError, UnicodeError) as error:
        raise ClusterError(
            f"Cannot reach a Ray cluster at {address}: {error}. Check the host and the port, and "
            "that `ray status` works there."
        ) from None
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def check_cluster(address: str) -> None:
    """Raise unless the token is accepted, the versions match and this machine is a node."""
    try:
        head = Head.ask(address, _ANSWER_S)
    except AuthenticationError:
        raise _bad_token(address) from None
    except Exception as error:
        raise ClusterError(
            f"Something listens at {address}, but it does not answer as a Ray head does. "
            "Use the port that `ray start --head` printed, usually 6379."
        ) from error
    if head.metadata:
        _check_versions(address, head.metadata)
    if not head.live_node_ids & local_node_ids():
        raise ClusterError(
            f"This machine is not a node of the cluster at {address}. Run on one of its nodes, "
            f"join it with `ray start --address={address} --num-cpus=0`, or use `ray job submit`."
        )


def _bad_token(address: str) -> ClusterError:
    return ClusterError(
        f"The token for the cluster at {address} is missing or wrong. Set RAY_AUTH_MODE=token, and "
        "put the cluster's token in RAY_AUTH_TOKEN or in the file ~/.ray/auth_token."
    )


def _check_versions(address: str, metadata: dict[str, str]) -> None:
    ours, theirs = [str(part) for part in sys.version_info[:3]], metadata["python_version"]
    parts = 2 if os.environ.get("RAY_DEFAULT_PYTHON_VERSION_MATCH_LEVEL") == "minor" else 3
    if metadata["ray_version"] != ray.__version__ or theirs.split(".")[:parts] != ours[:parts]:
        raise ClusterError(
            f"The cluster at {address} runs Ray {metadata['ray_version']} on Python {theirs}, but "
            f"this is Ray {ray.__version__} on Python {'.'.join(ours)}. Install the same versions "
            "on both."
        )


def command_lines() -> Iterator[list[str]]:
    """Those of this machine's processes that may be read."""
    return filter(None, (process.info["cmdline"] for process in psutil.process_iter(["cmdline"])))


def local_node_ids() -> set[str]:
    raylets = (words for words in command_lines() if PurePath(words[0]).stem == "raylet")
    flag = "--node_id="
    return {word.removeprefix(flag) for words in raylets for word in words if word.startswith(flag)}


def node_is_alive(node_id: str) -> bool:
    return any(node["NodeID"] == node_id and node["Alive"] for node in ray.nodes())


@dataclass(frozen=True)
class Cpus:
    total: int
    free: int

    @classmethod
    def count(cls) -> Cpus:
        total, free = ray.cluster_resources(), ray.available_resources()
        return cls(int(total.get("CPU", 0)), int(free.get("CPU", 0)))


def pool_name(workers: int) -> str:
    """A run's pool is named after the workers that it asked for, so that others can leave room."""
    return f"{POOL_NAME}:{workers}:{os.urandom(8).hex()}"


def fair_share(total_cpus: int) -> int:
    """The CPUs for each run that follows the cluster, once runs of a fixed size have theirs."""
    names = [actor["name"] for actor in ray.util.list_named_actors(all_namespaces=True)]
    asked = [int(name.split(":")[1]) for name in names if name.startswith(f"{POOL_NAME}:")]
    spare = total_cpus - sum(workers for workers in asked if workers > 0)
    return max(1, spare // max(1, sum(workers < 0 for workers in asked)))
