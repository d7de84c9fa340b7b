"""What runs inside the Ray actors: the workers and the cut pool.

Messages travel as pickled bytes. Ray's own encoding would handle each small array apart, and would
hand subproblems read-only arrays.
"""

from __future__ import annotations

import importlib
import importlib.metadata
import os
import pickle
import socket
import sys
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import ray
from ray import cloudpickle
from ray.exceptions import RayError
from ray.experimental import internal_kv

from engine.cluster.local import ONE_THREAD
from engine.cut import Cut
from engine.interfaces import Candidate, Findings, Outcome, Task
from engine.pool import CutPool
from engine.runtime import TaskKey
from engine.worker import Worker, cancellable

POOL_ANSWER_S = 30
_CANCEL_POLL_S = 0.1


def installed_version() -> str:
    try:
        return importlib.metadata.version("gridbender")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def pack_cuts(cuts: Sequence[Cut]) -> bytes:
    return pickle.dumps(list(cuts), pickle.HIGHEST_PROTOCOL)


@dataclass(frozen=True)
class Surroundings:
    """What a worker needs to import and open the same things as the driver, on its machine."""

    directory: str
    home: str | None
    path: list[str]

    @classmethod
    def here(cls) -> Surroundings:
        path = [str(Path(entry).absolute()) for entry in sys.path]
        return cls(str(Path.cwd()), os.environ.get("HOME"), path)


@dataclass(frozen=True)
class Hello:
    """A new worker's answer. `missing` is a package that it could not import."""

    node: str
    node_id: str
    version: str
    missing: str | None


@dataclass
class BatchReply:
    """`finished` has each task's outcome without its cuts, its cut count, start and duration.

    The cuts come back as well, as the driver's copy in case the pool dies.
    """

    finished: list[tuple[TaskKey, Outcome, int, float, float]] = field(default_factory=list)
    failed: dict[TaskKey, str] = field(default_factory=dict)
    cuts: bytes = b""
    acknowledged: bool = True
    seconds: float = 0.0


class CancelFlag:
    """Set by the driver and read by a job. Unlike `ray.cancel`, it reaches a solver's threads."""

    def __init__(self) -> None:
        self._key = b"gridbender-cancel:" + os.urandom(16)
        self._set = False
        self._next_look = 0.0

    def set(self) -> None:
        self._set = True
        internal_kv._internal_kv_put(self._key, b"1")

    def clear(self) -> None:
        if self._set:
            internal_kv._internal_kv_del(self._key)

    def is_set(self) -> bool:
        if not self._set and time.monotonic() >= self._next_look:
            self._set = bool(internal_kv._internal_kv_exists(self._key))
            self._next_look = time.monotonic() + _CANCEL_POLL_S
        return self._set


class PoolActor:
    """A `CutPool` as a service."""

    def __init__(self, contents: bytes) -> None:
        active, retired = pickle.loads(contents)
        self._pool = CutPool()
        self._pool.publish(active + retired)
        self._pool.retire([cut.key for cut in retired])
        _, self._cursor = self._pool.fetch(0)

    def process_id(self) -> int:
        return os.getpid()

    def publish(self, cuts: bytes) -> None:
        self._pool.publish(pickle.loads(cuts))

    def fetch_new(self) -> bytes:
        cuts, self._cursor = self._pool.fetch(self._cursor)
        return pack_cuts(cuts)

    def retire(self, keys: bytes) -> None:
        self._pool.retire(pickle.loads(keys))

    def restore_violated(self, values: Any) -> None:
        self._pool.restore_violated(values)

    def discard(self, keys: bytes) -> None:
        self._pool.discard(pickle.loads(keys))


class WorkerActor:
    """A `Worker` that also keeps its tasks' findings. None for an argument means: as before."""

    def __init__(self) -> None:
        self._worker = Worker()
        self._findings: dict[TaskKey, Findings] = {}
        self._candidate: Candidate
        self._pool: Any = None
        self._shared: Any = None

    def hello(self, driver: Surroundings, local: bool, preload: Sequence[str]) -> Hello:
        _use_one_thread()
        if local:
            with suppress(OSError):
                os.chdir(driver.directory)
            if driver.home is not None:
                os.environ["HOME"] = driver.home
        # The driver's folders go last, where they can add modules but shadow none.
        kept = [entry for entry in sys.path if entry != driver.directory or _is_our_root(entry)]
        sys.path[:] = dict.fromkeys(kept + sys.path + driver.path)
        missing = None
        try:
            for module in preload:
                importlib.import_module(module)
        except ImportError as error:
            missing = error.name or str(error)
        node_id = ray.get_runtime_context().get_node_id()
        return Hello(f"{socket.gethostname()}/{node_id[:8]}", node_id, installed_version(), missing)

    def ping(self) -> None:
        """Only a call shows that an idle worker is still there."""

    def load(self, checks: bytes) -> str | None:
        """Build the subproblems while the master is busy. Returns the name of a missing package."""
        try:
            self._worker = Worker(pickle.loads(checks))
        except ImportError as error:
            return error.name or str(error)
        self._findings.clear()
        for name in self._worker.checks:
            with suppress(Exception):  # The check's tasks will meet this again, and report it.
                self._worker.subproblem(name)
        return None

    def run(self, pool: Any, candidate: bytes | None, batch: bytes, budget_s: float) -> bytes:
        """Run tasks until the budget is spent. The driver reassigns those that are left."""
        began = time.perf_counter()
        self._pool = pool or self._pool
        if candidate is not None:
            self._candidate = pickle.loads(candidate)
        keys, moved = pickle.loads(batch)
        reply, cuts = self._solve(keys, moved, began, budget_s)
        if cuts:
            # The keys travel with the cuts, so the hashing is spread over the workers.
            reply.cuts = pack_cuts([cut for cut in cuts if cut.key])
            try:
                ray.get(self._pool.publish.remote(reply.cuts), timeout=POOL_ANSWER_S)
            except RayError:
                reply.acknowledged = False
        reply.seconds = time.perf_counter() - began
        return pickle.dumps(reply, pickle.HIGHEST_PROTOCOL)

    def call(self, call: bytes, flag: CancelFlag, shared: bytes | None, with_shared: bool) -> bytes:
        """Returns the pickled triple of the result, the exception and its traceback."""
        try:
            if shared is not None:
                self._shared = shared
            if with_shared and isinstance(self._shared, bytes):
                self._shared = (pickle.loads(self._shared),)
            function, arguments = pickle.loads(call)
            with cancellable(flag.is_set):
                result = function(*(self._shared if with_shared else ()), *arguments)
            return cloudpickle.dumps((result, None, ""))
        except Exception as error:
            return _pack_error(error)

    def _solve(
        self, keys: list[TaskKey], moved: Mapping[TaskKey, Findings], began: float, budget_s: float
    ) -> tuple[BatchReply, list[Cut]]:
        self._findings.update(moved)
        reply = BatchReply()
        cuts: list[Cut] = []
        for key in keys:
            started = time.perf_counter()
            try:
                task = Task(*key, self._findings.get(key, {}))
                outcome = self._worker.solve(self._candidate, task)
            except Exception:
                reply.failed[key] = traceback.format_exc()
                break
            ended = time.perf_counter()
            if outcome.findings:
                self._findings[key] = outcome.findings
            cuts += outcome.cuts
            bare = replace(outcome, cuts=()) if outcome.cuts else outcome
            reply.finished.append((key, bare, len(outcome.cuts), started - began, ended - started))
            if ended - began > budget_s:
                break
        return reply, cuts


def _use_one_thread() -> None:
    """The variables reach libraries that load later, and threadpoolctl those already loaded."""
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_THREAD)
    threadpool_limits(1)


def _is_our_root(entry: str) -> bool:
    return Path(entry).resolve() == Path(__file__).resolve().parents[2]


def _pack_error(error: Exception) -> bytes:
    trace = traceback.format_exc()
    try:
        packed = cloudpickle.dumps((None, error, trace))
        pickle.loads(packed)
    except Exception:
        return pickle.dumps((None, RuntimeError(f"{type(error).__name__}: {error}"), trace))
    return packed
