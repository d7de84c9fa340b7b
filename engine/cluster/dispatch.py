"""The thread that hands tasks and jobs to the actors, while the caller is free to do other work."""

from __future__ import annotations

import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import ray

from engine.cluster.actors import BatchReply, CancelFlag
from engine.cluster.fleet import Actor, Fleet, Flight
from engine.cluster.pool import DurablePool
from engine.cluster.session import Session
from engine.errors import TaskFailed
from engine.executor import TaskReport
from engine.failures import ATTEMPTS, give_up
from engine.interfaces import Candidate, Findings, Task
from engine.runtime import TaskKey, report
from engine.schedule import SHORTEST_BATCH_S, History, Schedule
from engine.stop import Stop

CANCEL_GRACE_S = 5.0
_MAINTAIN_EVERY_S = 0.1
# Behind a batch this short, a second one waits at the actor to hide the round trip.
_PIPELINE_BELOW_S = 0.05
_INLINE_BYTES = 50_000


@dataclass(eq=False)
class Parcel:
    """Bytes that several actors need. Large ones go through the object store, once."""

    content: Any

    def sendable(self) -> Any:
        if isinstance(self.content, bytes) and len(self.content) > _INLINE_BYTES:
            self.content = ray.put(self.content)
        return self.content


@dataclass(eq=False)
class Run:
    """The tasks of one `Executor.run`. The caller abandons it by cancelling `finished`."""

    candidate: Candidate
    parcel: Parcel
    keys: list[TaskKey]
    stop: Stop
    finished: Future[None] = field(default_factory=Future)
    reports: dict[TaskKey, TaskReport] = field(default_factory=dict)
    failures: dict[TaskKey, list[str]] = field(default_factory=dict)
    schedule: Schedule = field(init=False)


@dataclass(eq=False)
class Call:
    """One job: a pickled function with its arguments, and any first argument that jobs share."""

    name: str
    packed: bytes
    shared: Parcel | None = None
    answer: Future[bytes] = field(default_factory=Future)
    flight: Flight | None = None
    losses: int = 0
    flag: CancelFlag = field(default_factory=CancelFlag)


class Dispatcher:
    """Other threads call `post` and `close`, and read. Everything else runs on its own thread."""

    def __init__(
        self,
        session: Session,
        workers: int,
        folder: Path | None,
        timeout_s: float,
        stop: Stop,
        preload: Sequence[str],
    ) -> None:
        self.pool = DurablePool(workers, stop)
        self.fleet = Fleet(workers, session.local is not None, timeout_s, preload, self.post)
        self.connected: Future[None] = Future()
        self.failure: BaseException | None = None
        self._session = session
        self._folder = folder
        self._timeout_s = timeout_s
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._history = History()
        self._findings: dict[TaskKey, Findings] = {}
        self._run: Run | None = None
        self._calls: deque[Call] = deque()
        self._thread = threading.Thread(target=self._serve, name="dispatcher", daemon=True)
        self._thread.start()

    def post(self, function: Callable[..., None], *arguments: Any) -> None:
        self._inbox.put(partial(function, *arguments))

    def close(self) -> None:
        self._closing.set()
        self.post(lambda: None)
        self._thread.join()

    def load(self, checks: bytes) -> None:
        self._history = History()
        self._findings.clear()
        self.fleet.load(checks)

    def remember(self, findings: dict[TaskKey, Findings]) -> None:
        self._findings.update(findings)
        # With no holder, a task takes its findings along to whichever actor runs it next.
        for key in findings:
            self._history.holder.pop(key, None)

    def begin(self, run: Run) -> None:
        run.schedule = Schedule(run.keys, self._history)
        self._run = run

    def enqueue(self, call: Call) -> None:
        self._calls.append(call)

    def cancel(self, call: Call) -> None:
        """Ask a running job to end. If it does not, its actor is timed out and replaced."""
        if (flight := call.flight) is not None:
            flight.timeout_s = round(time.monotonic() - flight.began_at + CANCEL_GRACE_S, 1)
            call.flag.set()

    def _serve(self) -> None:
        try:
            self._session.connect(self._closing)
            self.fleet.check_capacity()
            self.connected.set_result(None)
            self._dispatch_until_closed()
        except BaseException as error:
            self.failure = error
        finally:
            self.fleet.close()
            self.pool.close()

    def _dispatch_until_closed(self) -> None:
        maintain_at = 0.0
        while not self._closing.is_set():
            try:
                event = self._inbox.get(timeout=max(0.0, maintain_at - time.monotonic()))
            except queue.Empty:
                event = None
            if not ray.is_initialized() or event is None:
                self._session.raise_if_lost()
            if event is not None:
                event()
            if self._run is not None and self._run.finished.done():
                self._run = None
            if time.monotonic() >= maintain_at:
                self.pool.ensure_actor()
                self.fleet.maintain(self._run is not None or bool(self._calls))
                maintain_at = time.monotonic() + _MAINTAIN_EVERY_S
            self._assign()

    def _assign(self) -> None:
        ready = self.fleet.ready
        if (run := self._run) is not None:
            # Workers first take their own tasks, so that none steals what another would start now.
            for take in (run.schedule.take, run.schedule.steal):
                for actor in ready:
                    if not actor.flights:
                        self._send_batch(run, actor, *take(actor.serial, len(ready)))
            for actor in ready:
                if len(actor.flights) == 1 and actor.flights[0].expected_s < _PIPELINE_BELOW_S:
                    self._send_batch(run, actor, *run.schedule.take_ahead(actor.serial, len(ready)))
        for actor in ready:
            while self._calls and not actor.flights:
                if not (call := self._calls.popleft()).answer.done():
                    self._send_call(call, actor)

    def _send_batch(self, run: Run, actor: Actor, keys: list[TaskKey], expected_s: float) -> None:
        if not keys:
            return
        # Until the reply comes, no actor is known to hold these tasks' latest findings.
        moved = [key for key in keys if self._history.holder.pop(key, None) != actor.serial]
        batch = pickle.dumps((keys, {key: self._findings.get(key, {}) for key in moved}))
        pool = self.pool.actor
        reference = actor.handle.run.remote(
            actor.once("pool", pool),
            actor.once("candidate", run.parcel) and run.parcel.sendable(),
            batch,
            min(2 * expected_s + SHORTEST_BATCH_S, self._timeout_s / 10),
        )
        on_reply = partial(self._batch_answered, run, actor, keys, pool)
        on_loss = partial(self._batch_lost, run, keys)
        self.fleet.send(actor, Flight(reference, on_reply, on_loss, self._timeout_s, expected_s))

    def _batch_answered(
        self, run: Run, actor: Actor, keys: list[TaskKey], pool: Any, packed: bytes
    ) -> None:
        arrived_s = run.stop.elapsed_s
        reply: BatchReply = pickle.loads(packed)
        if reply.cuts:
            self.pool.keep(reply.cuts, pool, reply.acknowledged)
            self.pool.ensure_actor()
        if run.finished.done():
            return
        # Nodes' clocks differ, so count back from the reply's arrival on ours.
        began_s = max(arrived_s - reply.seconds, actor.busy_until - run.stop.started_at)
        for key, outcome, cuts, offset_s, seconds in reply.finished:
            self._history.record(key, actor.serial, seconds)
            if outcome.findings:
                self._findings[key] = outcome.findings
            told = report(key, outcome, actor.number, actor.node, began_s + offset_s, seconds)
            run.reports[key] = replace(told, cuts=cuts) if cuts else told
            actor.busy_until = run.stop.started_at + told.started_s + seconds
        for key, reason in reply.failed.items():
            self._task_failed(run, key, reason)
        run.schedule.add(keys[len(reply.finished) + len(reply.failed) :])
        if len(run.reports) == len(run.keys):
            _settle(run.finished)

    def _batch_lost(self, run: Run, keys: list[TaskKey], reason: str, to_blame: bool) -> None:
        if not to_blame:
            run.schedule.add(keys)
        elif len(keys) > 1:
            run.schedule.add_suspects(keys)
        else:
            self._task_failed(run, keys[0], f"the worker was lost, as {reason}")

    def _task_failed(self, run: Run, key: TaskKey, reason: str) -> None:
        reasons = run.failures.setdefault(key, [])
        reasons.append(reason)
        if len(reasons) < ATTEMPTS:
            run.schedule.add_suspects([key])
        elif not run.finished.done():
            task = Task(*key, self._findings.get(key, {}))
            _settle(run.finished, error=give_up(self._folder, run.candidate, task, reasons))

    def _send_call(self, call: Call, actor: Actor) -> None:
        def answered(packed: bytes) -> None:
            call.flight = None
            call.flag.clear()
            _settle(call.answer, packed)

        def lost(reason: str, to_blame: bool) -> None:
            call.flight = None
            call.flag.clear()
            call.losses += to_blame
            if call.losses < ATTEMPTS:
                self._calls.appendleft(call)
            else:
                message = f"{call.name} lost its worker {ATTEMPTS} times, as {reason}."
                _settle(call.answer, error=TaskFailed(message))

        shared = call.shared and actor.once("shared", call.shared) and call.shared.sendable()
        reference = actor.handle.call.remote(
            call.packed, call.flag, shared, call.shared is not None
        )
        call.flight = Flight(reference, answered, lost)
        self.fleet.send(actor, call.flight)


def _settle(future: Future[Any], result: Any = None, error: Exception | None = None) -> None:
    """Complete a future, unless the caller has cancelled it."""
    with suppress(InvalidStateError):
        future.set_result(result) if error is None else future.set_exception(error)
