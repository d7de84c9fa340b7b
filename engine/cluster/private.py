"""What Ray offers no public call for. `engine.cluster.host` starts a node likewise."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from ray._private import ray_constants, services, worker
from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled
from ray._raylet import AuthenticationTokenLoader, Config, GcsClient
from ray.core.generated.gcs_pb2 import GcsNodeInfo
from ray.job_config import JobConfig

Setting = tuple[object, str, object]
"""A module, a name in it, and the value to give it."""

# Ray reads this at import. Left on, it swaps loopback for the outward address.
ON_LOOPBACK: Setting = (ray_constants, "ENABLE_RAY_CLUSTER", False)
FOR_A_DRIVER: tuple[Setting, ...] = (
    (ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
    # That handler answers SIGTERM with a stack dump, where we want to save the run.
    (ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
    # It prints to standard output about dead workers, which we replace and log ourselves.
    (worker, "listen_error_messages", lambda *_: None),
)


class CleanPath(JobConfig):
    """Ray would put our working directory first on every worker's sys.path."""

    def _serialize(self) -> Any:
        self._py_driver_sys_path.clear()
        return super()._serialize()


@dataclass(frozen=True)
class Head:
    """What a head tells a process that has not joined. `ray.init` would hang or abort instead."""

    metadata: dict[str, str]
    live_node_ids: set[str]

    @classmethod
    def ask(cls, address: str, timeout_s: float) -> Head:
        ensure_token_if_auth_enabled(create_token_if_missing=False)
        client = GcsClient(address=address)
        metadata = client.internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=timeout_s)
        nodes = client.get_all_node_info(timeout=timeout_s).values()
        live = {node.node_id.hex() for node in nodes if node.state == GcsNodeInfo.ALIVE}
        return cls(json.loads(metadata or "{}"), live)


def automatic_address() -> str:
    """What `ray.init("auto")` would join. Raises `ConnectionError` where there is nothing."""
    return str(services.get_ray_address_from_environment("auto", None))


def read_settings_again() -> None:
    """Ray's core keeps its settings and its token from the first time that it read them."""
    Config.initialize("")
    AuthenticationTokenLoader.instance().reset_cache()
