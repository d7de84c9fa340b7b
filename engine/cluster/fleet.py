"""The worker actors of one run: start them, replace the dead, and follow the cluster's size."""

from __future__ import annotations

import itertools
import logging
import re
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import ray
from ray.exceptions import RayActorError, RayTaskError

from engine.cluster.actors import Hello, Surroundings, WorkerActor, installed_version
from engine.cluster.autoscaler import autoscales
from engine.cluster.survey import Cpus, fair_share, node_is_alive
from engine.errors import ClusterError
from engine.failures import ATTEMPTS

_log = logging.getLogger(__name__)

PATIENCE_S = 60.0
AUTOSCALER_PATIENCE_S = 900.0
_FOLLOW_EVERY_S = 1.0
_WARN_AFTER_S = 15.0
_PING_EVERY_S = 2.0


@dataclass(eq=False)
class Flight:
    """A call that an actor has yet to answer. `on_loss` gets why, and if it may be to blame."""

    reference: Any
    on_reply: Callable[[Any], None]
    on_loss: Callable[[str, bool], None]
    timeout_s: float = float("inf")
    expected_s: float = float("inf")
    began_at: float = field(default_factory=time.monotonic)


@dataclass(eq=False)
class Actor:
    """`number` is reused by a replacement, and `serial` is not. `holds` is what it was sent."""

    number: int
    serial: int
    handle: Any
    node: str = ""
    node_id: str = ""
    heard_at: float = 0.0
    flights: deque[Flight] = field(default_factory=deque)
    holds: dict[str, object] = field(default_factory=dict)
    busy_until: float = 0.0

    def once(self, name: str, value: Any) -> Any:
        """`value` if the actor has yet to receive it, and otherwise None."""
        if self.holds.get(name) is value:
            return None
        self.holds[name] = value
        return value


class Fleet:
    """Used from one thread. `post` must run a function on that thread."""

    def __init__(
        self,
        workers: int,
        local: bool,
        timeout_s: float,
        preload: Sequence[str],
        post: Callable[..., None],
    ) -> None:
        self.size = max(1, workers)
        self.actors: list[Actor] = []
        self.has_started = False
        self._follows = workers < 0
        self._local = local
        self._timeout_s = timeout_s
        self._greeting = (Surroundings.here(), local, tuple(preload))
        self._version = installed_version()
        self._post = post
        self._serials = itertools.count()
        self._checks: Any = None
        self._failed_starts = 0
        self._followed_at = -_FOLLOW_EVERY_S
        self._starved_since: float | None = None
        self._warned = False
        self._cluster_cpus = self.size

    @property
    def ready(self) -> list[Actor]:
        return [actor for actor in self.actors if actor.node]

    @property
    def workers(self) -> int:
        """As many as were asked for, less those whose nodes are lost or have yet to come."""
        return max(1, min(self.size, self._cluster_cpus))

    @cached_property
    def _autoscales(self) -> bool:
        return autoscales()

    def check_capacity(self) -> None:
        if self._local:
            return
        self._cluster_cpus = total = Cpus.count().total
        if total < self.size and not self._autoscales:
            fewer = "Ask for fewer workers, or add" if total else "Add"
            raise ClusterError(
                f"The run needs {self.size} CPUs, one for each worker, but the cluster has {total} "
                f"and does not autoscale. {fewer} nodes."
            )

    def load(self, checks: bytes) -> None:
        self._checks = ray.put(checks)
        for actor in self.ready:
            self._load(actor)

    def send(self, actor: Actor, flight: Flight) -> None:
        actor.flights.append(flight)
        answer = flight.reference.future()
        answer.add_done_callback(lambda _: self._post(self._landed, actor, flight, answer))

    def maintain(self, work_is_waiting: bool) -> None:
        now = time.monotonic()
        for actor in list(self.actors):
            if actor.flights and now - (first := actor.flights[0]).began_at > first.timeout_s:
                self._lose(actor, f"it gave no answer within {first.timeout_s:g} s")
        self._ping_idle(silent_since=now - _PING_EVERY_S)
        if not self._local and now - self._followed_at > _FOLLOW_EVERY_S:
            self._followed_at = now
            # A fleet that is whole needs no news, and asking holds up the dispatch.
            if self._follows or len(self.ready) < self.size or self.workers < self.size:
                self._follow()
        while len(self.actors) < self.size:
            self._start_actor()
        self._watch_starvation(now, work_is_waiting and not self.ready)

    def close(self) -> None:
        while self.actors and ray.is_initialized():
            ray.kill(self.actors.pop().handle)

    def _start_actor(self) -> None:
        # An actor that waits for a CPU is what asks an autoscaler for a node. Unlike
        # `request_resources`, that demand ends with the run and overwrites no other run's.
        cpus = 0 if self._local else 1
        remote = ray.remote(WorkerActor).options(num_cpus=cpus, scheduling_strategy="SPREAD")
        number = min(set(range(len(self.actors) + 1)) - {actor.number for actor in self.actors})
        actor = Actor(number, next(self._serials), remote.remote())
        self.actors.append(actor)
        hello = actor.handle.hello.remote(*self._greeting)
        self.send(actor, Flight(hello, lambda reply: self._greet(actor, reply), self._start_failed))

    def _greet(self, actor: Actor, hello: Hello) -> None:
        if hello.version != self._version and "unknown" not in (hello.version, self._version):
            raise ClusterError(
                f"The node {hello.node} has gridbender {hello.version}, but this is "
                f"{self._version}. Install the same version on every node."
            )
        if hello.missing:
            raise missing_package(hello.missing, hello.node)
        actor.node, actor.node_id = hello.node, hello.node_id
        self.has_started = True
        if self._checks is None:
            self._failed_starts = 0
        else:
            self._load(actor)

    def _load(self, actor: Actor) -> None:
        def loaded(missing: str | None) -> None:
            if missing:
                raise missing_package(missing, actor.node)
            self._failed_starts = 0

        reference = actor.handle.load.remote(self._checks)
        timeout_s = max(self._timeout_s, PATIENCE_S)
        self.send(actor, Flight(reference, loaded, self._start_failed, timeout_s))

    def _ping_idle(self, silent_since: float) -> None:
        """A worker gets no work until it answers, and is replaced if it cannot."""
        for actor in self.ready:
            if not actor.flights and actor.heard_at <= silent_since:
                self.send(actor, Flight(actor.handle.ping.remote(), _ignore, _ignore, PATIENCE_S))

    def _start_failed(self, reason: str, to_blame: bool) -> None:
        if missing := re.search(r"No module named '([^']+)'", reason):
            raise missing_package(missing[1], "that Ray chose")
        self._failed_starts += to_blame
        if self._failed_starts >= ATTEMPTS * self.size:
            raise ClusterError(
                f"Workers keep dying as they start or build their subproblems: {reason}. "
                "Check the free memory, or use 0 workers to see the error in this process."
            )

    def _landed(self, actor: Actor, flight: Flight, answer: Future[Any]) -> None:
        if actor not in self.actors:
            return
        if (error := answer.exception()) is not None:
            self._lose(actor, _explain(error))
            return
        actor.heard_at = time.monotonic()
        was_running = actor.flights[0] is flight
        actor.flights.remove(flight)
        if was_running and actor.flights:
            actor.flights[0].began_at = time.monotonic()
        flight.on_reply(answer.result())

    def _lose(self, actor: Actor, reason: str) -> None:
        node_lost = not self._local and bool(actor.node_id) and not node_is_alive(actor.node_id)
        reason = f"its node {actor.node} is gone" if node_lost else reason
        _log.warning("Worker %d is lost and will be replaced: %s.", actor.number, reason)
        self.actors.remove(actor)
        ray.kill(actor.handle)
        # Workers die together. Without a roll-call, a retry would go to the next dead one.
        self._ping_idle(silent_since=time.monotonic())
        for position, flight in enumerate(actor.flights):
            flight.on_loss(reason, position == 0 and not node_lost)

    def _follow(self) -> None:
        cpus = Cpus.count()
        self._cluster_cpus = cpus.total
        if not self._follows:
            return
        within_reach = max(len(self.actors), len(self.ready) + cpus.free)
        self.size = max(1, min(fair_share(cpus.total), within_reach))
        spare = [actor for actor in self.actors if not actor.node or not actor.flights]
        spare.sort(key=lambda actor: (bool(actor.node), -actor.number))
        for actor in spare[: max(0, len(self.actors) - self.size)]:
            self.actors.remove(actor)
            ray.kill(actor.handle)

    def _watch_starvation(self, now: float, starved: bool) -> None:
        if not starved:
            self._starved_since = None
            return
        self._starved_since = self._starved_since or now
        waited_s = now - self._starved_since
        if self._local:
            if waited_s > 5 * PATIENCE_S:
                raise ClusterError("No local worker started. Use 0 workers to run without Ray.")
        elif waited_s > PATIENCE_S and (waited_s > AUTOSCALER_PATIENCE_S or not self._autoscales):
            cpus = Cpus.count()
            raise ClusterError(
                f"No worker could start in {waited_s:.0f} s: the cluster has {cpus.total} CPUs, "
                f"and {cpus.free} are free. Add nodes, or wait for its other jobs to end."
            )
        elif waited_s > _WARN_AFTER_S and not self._warned:
            self._warned = True
            _log.warning("Waiting for the cluster to provide a free CPU.")


def missing_package(module: str, node: str) -> ClusterError:
    return ClusterError(
        f"The node {node} cannot import '{module}'. Install gridbender and that package on every "
        "node, in the Python environment that runs Ray."
    )


def _ignore(*_: object) -> None:
    """For a call whose answer holds nothing."""


def _explain(error: BaseException) -> str:
    last_line = (str(error).strip().splitlines() or [type(error).__name__])[-1].rstrip(".")
    if isinstance(error, RayActorError) and not error.actor_init_failed:
        return "its process or its node died"
    return last_line if isinstance(error, RayTaskError | RayActorError) else type(error).__name__
