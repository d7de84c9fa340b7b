"""Look a cluster over before joining it, because Ray itself would hang or abort the process."""

from __future__ import annotations

import json
import os
import platform
import socket
from dataclasses import dataclass
from typing import Any

import ray
from ray._common.network_utils import build_address, parse_address
from ray._private import ray_constants, services, utils
from ray._raylet import GcsClient
from ray.core.generated.gcs_pb2 import GcsNodeInfo
from ray.exceptions import AuthenticationError

from engine.errors import ClusterError

_ANSWER_S = 10
POOL_NAME = "gridbender-pool"


def resolve(address: str) -> str:
    """The HOST:PORT that `address` means, once something has answered there."""
    address = address.strip()
    if address == "auto":
        try:
            address = services.get_ray_address_from_environment("auto", None)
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
    host, port = parse_address(address) or ("", "")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise ClusterError(f"The address '{address}' is not HOST:PORT, such as 10.0.0.5:6379.")
    try:
        socket.create_connection((host, int(port)), timeout=_ANSWER_S).close()
    except (OSError, UnicodeError) as error:
        raise ClusterError(
            f"Cannot reach a Ray cluster at {address}: {error}. Check the host and the port, and "
            "that `ray status` works there."
        ) from None
    return str(build_address(host, port))


def check_cluster(address: str) -> None:
    """Raise unless the token is accepted, the versions match and this machine is a node."""
    try:
        client = GcsClient(address=address)
        metadata = client.internal_kv_get(
            b"CLUSTER_METADATA", ray_constants.KV_NAMESPACE_CLUSTER, timeout=_ANSWER_S
        )
        nodes = _live_nodes(client)
    except AuthenticationError:
        raise bad_token(address) from None
    except Exception as error:
        raise ClusterError(
            f"Something listens at {address}, but it does not answer as a Ray head does. "
            "Use the port that `ray start --head` printed, usually 6379."
        ) from error
    if metadata is not None:
        _check_versions(address, json.loads(metadata))
    if not {node.node_id.hex() for node in nodes} & set(services.find_node_ids()):
        raise ClusterError(
            f"This machine is not a node of the cluster at {address}. Run on one of its nodes, "
            f"join it with `ray start --address={address} --num-cpus=0`, or use `ray job submit`."
        )


def bad_token(address: str) -> ClusterError:
    return ClusterError(
        f"The token for the cluster at {address} is missing or wrong. Set RAY_AUTH_MODE=token, and "
        "put the cluster's token in RAY_AUTH_TOKEN or in the file ~/.ray/auth_token."
    )


def _check_versions(address: str, metadata: dict[str, Any]) -> None:
    try:
        utils.check_version_info(metadata, address)
    except RuntimeError:
        raise ClusterError(
            f"The cluster at {address} runs Ray {metadata['ray_version']} on Python "
            f"{metadata['python_version']}, but this is Ray {ray.__version__} on Python "
            f"{platform.python_version()}. Install the same versions on both."
        ) from None


def _live_nodes(client: Any) -> list[Any]:
    return list(
        client.get_all_node_info(timeout=_ANSWER_S, state_filter=GcsNodeInfo.ALIVE).values()
    )


def autoscales() -> bool:
    """Whether the connected cluster can grow. Ray's autoscaler gives its nodes a type."""
    return any(
        node.node_type_name for node in _live_nodes(ray._private.worker.global_worker.gcs_client)
    )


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
