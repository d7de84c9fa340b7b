"""The driver's side of the cut-pool actor, which makes the pool durable."""

from __future__ import annotations

import logging
import pickle
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from engine.cluster.actors import POOL_ANSWER_S, PoolActor, pack_cuts
from engine.cluster.survey import pool_name
from engine.cut import Cut, Floats
from engine.pool import CutPool
from engine.stop import Stop

_log = logging.getLogger(__name__)


class DurablePool:
    """Implements `engine.executor.Pool`, from any thread.

    The driver keeps a standby copy of every cut. The copy answers while the actor is starting or
    dead, and a new actor starts from it. Cursors belong to the copy, so they outlive the actor.
    """

    def __init__(self, workers: int, stop: Stop) -> None:
        self.actor: Any = None
        self._workers = workers
        self._stop = stop
        self._lock = threading.RLock()
        self._copy = CutPool()
        self._process: Future[int] = Future()
        self._lost = False
        # Points at which the actor, but not yet the copy, has restored cuts.
        self._unconfirmed: list[Floats] = []

    def publish(self, cuts: Sequence[Cut]) -> None:
        with self._lock:
            if cuts:
                self._copy.publish(cuts)
                self._tell("publish", pack_cuts(cuts))

    def fetch(self, cursor: int) -> tuple[list[Cut], int]:
        new = self._ask_for_new_cuts()
        with self._lock:
            if new is None:
                self._restore_in_copy()
            else:
                self._copy.publish(new)
                self._unconfirmed.clear()
            return self._copy.fetch(cursor)

    def retire(self, keys: Sequence[bytes]) -> None:
        self._remove("retire", keys)

    def discard(self, keys: Sequence[bytes]) -> None:
        self._remove("discard", keys)

    def restore_violated(self, values: Floats) -> None:
        with self._lock:
            if self._copy.retired_count:
                self._unconfirmed.append(values.copy())
                self._tell("restore_violated", values)

    def process_id(self, timeout_s: float = 60) -> int:
        """The actor's process, on the driver's node."""
        return self._process.result(timeout_s)

    def keep(self, cuts: bytes, published_to: Any, acknowledged: bool) -> None:
        """Copy the cuts that a worker published, and see that the current actor has them."""
        with self._lock:
            self._copy.publish(pickle.loads(cuts))
            if published_to is not self.actor:
                self._tell("publish", cuts)
            elif not acknowledged:
                self._lost = True

    def ensure_actor(self) -> None:
        """Start the actor from the copy, if there is none or it has died."""
        with self._lock:
            if self.actor is not None:
                if not (self._lost or (self._process.done() and self._process.exception())):
                    return
                _log.warning("The cut pool died. Restoring its %d cuts.", len(self._copy))
                self.close()
            self._restore_in_copy()
            # On the driver's node, it lasts as long as the run can.
            here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), False)
            options = {"num_cpus": 0, "name": pool_name(self._workers), "scheduling_strategy": here}
            contents = pickle.dumps(self._copy.contents(), pickle.HIGHEST_PROTOCOL)
            self.actor = ray.remote(PoolActor).options(**options).remote(contents)
            self._process = self.actor.process_id.remote().future()
            self._lost = False

    def close(self) -> None:
        with self._lock:
            if self.actor is not None and ray.is_initialized():
                ray.kill(self.actor)
            self.actor = None

    def _remove(self, method: str, keys: Sequence[bytes]) -> None:
        with self._lock:
            if len(keys):
                self._restore_in_copy()
                getattr(self._copy, method)(keys)
                self._tell(method, pickle.dumps(list(keys)))

    def _restore_in_copy(self) -> None:
        while self._unconfirmed:
            self._copy.restore_violated(self._unconfirmed.pop())

    def _tell(self, method: str, argument: object) -> None:
        """Ray keeps one caller's calls in order, and the next fetch notices a death."""
        if self.actor is not None and ray.is_initialized():
            getattr(self.actor, method).remote(argument)

    def _ask_for_new_cuts(self) -> list[Cut] | None:
        with self._lock:
            actor = self.actor
            if actor is None or self._lost or not self._process.done() or not ray.is_initialized():
                return None
            answer = actor.fetch_new.remote().future()
        deadline = time.monotonic() + POOL_ANSWER_S
        while True:
            try:
                return list(pickle.loads(answer.result(timeout=0.1)))
            except TimeoutError:
                if time.monotonic() > deadline or self._stop.requested:
                    break
            except ray.exceptions.RayError:
                break
        with self._lock:
            self._lost |= actor is self.actor and not self._stop.requested
        return None
