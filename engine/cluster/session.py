"""This process's one connection to Ray, shared by the executors that are open."""

from __future__ import annotations

import ipaddress
import logging
import os
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from typing import ClassVar

from engine.cluster.local import LocalRay
from engine.errors import ClusterError
from engine.stop import Stopped


class Session:
    """A private local Ray, a cluster joined by address, or the one that the caller initialised.

    Ray is imported late here, so that a local one is already starting during the import.
    """

    _current: ClassVar[Session | None] = None
    _registry_lock = threading.Lock()

    @classmethod
    def acquire(cls, workers: int, address: str | None) -> Session:
        with cls._registry_lock:
            if cls._current is None:
                cls._current = cls(workers, address)
            elif address not in (None, cls._current.address):
                raise ClusterError(
                    f"Cannot join {address} while another run here uses another Ray."
                )
            cls._current._users += 1
            return cls._current

    def __init__(self, workers: int, address: str | None) -> None:
        self.address = address
        self._users = 0
        self._lock = threading.Lock()
        self._undo = ExitStack()
        self._connected = "ray" in sys.modules and sys.modules["ray"].is_initialized()
        self.local: LocalRay | None = None
        if address is None and not self._connected:
            # Ray starts a process per CPU ahead of need: one for each worker, and the pool's.
            self.local = LocalRay(workers + 1)
            self._undo.callback(self.local.stop)

    def connect(self, closing: threading.Event) -> None:
        """Call this off the main thread, where Ray leaves the signal handlers alone."""
        with self._lock:
            if self._connected:
                return
            if self.local is not None:
                self._connect_locally(self.local, closing)
            else:
                self._join(str(self.address))
            self._connected = True

    def release(self) -> None:
        with self._registry_lock:
            self._users -= 1
            if self._users == 0:
                Session._current = None
                self._undo.close()

    def raise_if_lost(self) -> None:
        import ray

        if self.local is not None:
            self.local.raise_if_dead()
        if not ray.is_initialized():
            raise ClusterError("ray.shutdown() was called while a run was using Ray.")

    def _connect_locally(self, local: LocalRay, closing: threading.Event) -> None:
        while (address := local.address()) is None:
            if closing.wait(0.02):
                raise Stopped
        ours = ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN_PATH")
        foreign = ("RAY_AUTH_TOKEN", "RAY_USE_TLS", "RAY_JOB_CONFIG_JSON_ENV_VAR")
        self._set_environment(dict.fromkeys(foreign) | {n: local.environment[n] for n in ours})
        self._stay_on_loopback()
        self._init(address)

    def _join(self, given: str) -> None:
        from engine.cluster.survey import check_cluster, resolve

        address = resolve(given)
        if _is_loopback(address.rpartition(":")[0].strip("[]")):
            self._stay_on_loopback()
        self._set_environment({"RAY_py_gcs_connect_timeout_s": "5"})
        check_cluster(address)
        self._init(address)

    def _init(self, address: str) -> None:
        import ray

        from engine.cluster.private import FOR_A_DRIVER, CleanPath

        for setting in FOR_A_DRIVER:
            self._patch(*setting)
        # Ray points `breakpoint()` at its own debugger, which would outlast it.
        self._set_environment({"PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT")})
        self._undo.callback(ray.shutdown)
        try:
            ray.init(
                address, job_config=CleanPath(), logging_level=logging.ERROR, log_to_driver=False
            )
        except (ConnectionError, RuntimeError, ValueError) as error:
            raise ClusterError(f"Could not join the Ray cluster at {address}: {error}") from error

    def _stay_on_loopback(self) -> None:
        from engine.cluster.private import ON_LOOPBACK

        self._patch(*ON_LOOPBACK)

    def _patch(self, module: object, name: str, value: object) -> None:
        self._undo.callback(setattr, module, name, getattr(module, name, None))
        setattr(module, name, value)

    def _set_environment(self, values: Mapping[str, str | None]) -> None:
        self._undo.callback(_apply, {name: os.environ.get(name) for name in values})
        _apply(values)


def _apply(values: Mapping[str, str | None]) -> None:
    """Set or unset variables, and make Ray's core read its settings and its token again."""
    from engine.cluster.private import read_settings_again

    for name, value in values.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    read_settings_again()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
