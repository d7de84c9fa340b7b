"""The executor on Ray actors: the caller's side of `engine.cluster.dispatch`."""

from __future__ import annotations

import atexit
import pickle
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ray import cloudpickle

from engine.cluster.dispatch import CANCEL_GRACE_S, Call, Dispatcher, Parcel, Run
from engine.cluster.pool import DurablePool
from engine.cluster.session import Session
from engine.errors import ClusterError
from engine.executor import TaskReport
from engine.interfaces import Candidate, Check
from engine.runtime import Runtime, findings_by_task
from engine.state import Memory
from engine.stop import Stop, Stopped

_POLL_S = 0.05


class _RayJob:
    def __init__(self, call: Call, dispatcher: Dispatcher, wait: Callable[[Future[Any]], Any]):
        self.call = call
        self._dispatcher = dispatcher
        self._wait = wait
        dispatcher.post(dispatcher.enqueue, call)

    def done(self) -> bool:
        return self.call.answer.done() or self._dispatcher.failure is not None

    def result(self) -> Any:
        """Raises what the function raised, `CancelledError` after `cancel`, or `Stopped`."""
        result, error, trace = pickle.loads(self._wait(self.call.answer))
        if error is not None:
            error.add_note(f"On the worker:\n{trace}")
            raise error
        return result

    def cancel(self) -> None:
        if self.call.answer.cancel():
            self._dispatcher.post(self._dispatcher.cancel, self.call)


class RayExecutor(Runtime):
    """Made by `engine.start.start_executor`, which explains the arguments."""

    def __init__(
        self,
        session: Session,
        workers: int,
        folder: Path | None,
        task_timeout_s: float,
        stop: Stop,
        preload: Sequence[str],
    ) -> None:
        self._session = session
        self._stop = stop
        self._tasks: dict[str, int] = {}
        self._startup_s = 0.0
        self._closed = False
        self._dispatcher = Dispatcher(session, workers, folder, task_timeout_s, stop, preload)
        atexit.register(self.close)

    @property
    def workers(self) -> int:
        return self._dispatcher.fleet.workers

    @property
    def pool(self) -> DurablePool:
        return self._dispatcher.pool

    @property
    def startup_s(self) -> float:
        return self._startup_s

    def wait_for_cluster(self) -> None:
        """Raise now if the cluster cannot be used, rather than after the master is built."""
        with suppress(Stopped):
            self._wait(self._dispatcher.connected)

    def wait_for_workers(self) -> None:
        caught_up: Future[None] = Future()
        self._dispatcher.post(caught_up.set_result, None)
        self._wait(caught_up)
        fleet = self._dispatcher.fleet
        while sum(not actor.flights for actor in fleet.ready) < fleet.size:
            self._raise_if_halted(self._stop)
            time.sleep(_POLL_S)
            self._startup_s += _POLL_S

    def load(self, checks: Sequence[Check]) -> None:
        self._tasks = {check.name: check.tasks for check in checks}
        self._dispatcher.post(self._dispatcher.load, cloudpickle.dumps(list(checks)))

    def remember(self, memory: Memory) -> None:
        self._dispatcher.post(self._dispatcher.remember, findings_by_task(memory))

    def run(
        self,
        candidate: Candidate,
        checks: Sequence[str],
        stop: Stop,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> list[TaskReport]:
        keys = [(name, index) for name in checks for index in range(self._tasks[name])]
        if not keys:
            return []
        self._raise_if_halted(stop)
        parcel = Parcel(pickle.dumps(candidate, pickle.HIGHEST_PROTOCOL))
        run = Run(candidate, parcel, list(dict.fromkeys(keys)), stop)

        def tell_progress() -> None:
            if on_progress is not None:
                on_progress(len(run.reports), len(run.keys))

        self._dispatcher.post(self._dispatcher.begin, run)
        try:
            self._wait(run.finished, stop, tell_progress)
        finally:
            run.finished.cancel()
        tell_progress()
        return [run.reports[key] for key in keys]

    def submit(self, function: Callable[..., Any], *arguments: Any) -> _RayJob:
        name = f"The job {getattr(function, '__name__', type(function).__name__)}"
        call = Call(name, cloudpickle.dumps((function, arguments)))
        return _RayJob(call, self._dispatcher, self._wait)

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Iterable[Any], stop: Stop
    ) -> Iterator[tuple[int, Any]]:
        parcel = Parcel(cloudpickle.dumps(shared))
        finished: SimpleQueue[int] = SimpleQueue()
        jobs: dict[int, _RayJob] = {}

        def announce(position: int, _: object) -> None:
            finished.put(position)

        try:
            for position, item in enumerate(items):
                call = Call(f"Item {position}", cloudpickle.dumps((function, (item,))), parcel)
                call.answer.add_done_callback(partial(announce, position))
                jobs[position] = _RayJob(call, self._dispatcher, self._wait)
            while jobs:
                position = self._poll(lambda: finished.get(timeout=_POLL_S), stop)
                yield position, jobs.pop(position).result()
        finally:
            self._wind_down(list(jobs.values()))

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        atexit.unregister(self.close)
        try:
            self._dispatcher.close()
        finally:
            self._session.release()

    def _wind_down(self, jobs: list[_RayJob]) -> None:
        """Cancel jobs, and give those that are running a moment to save their work."""
        for job in reversed(jobs):
            job.cancel()
        deadline = time.monotonic() + CANCEL_GRACE_S
        while any(job.call.flight for job in jobs) and time.monotonic() < deadline:
            if self._closed or self._dispatcher.failure is not None:
                return
            time.sleep(_POLL_S)

    def _wait(
        self, future: Future[Any], stop: Stop | None = None, tick: Callable[[], None] | None = None
    ) -> Any:
        return self._poll(lambda: future.result(timeout=_POLL_S), stop or self._stop, tick)

    def _poll(
        self, attempt: Callable[[], Any], stop: Stop, tick: Callable[[], None] | None = None
    ) -> Any:
        while True:
            began, starting = time.monotonic(), not self._dispatcher.fleet.has_started
            try:
                return attempt()
            except (TimeoutError, Empty):
                pass
            finally:
                self._startup_s += starting * (time.monotonic() - began)
            self._raise_if_halted(stop)
            if tick is not None:
                tick()

    def _raise_if_halted(self, stop: Stop) -> None:
        if self._closed:
            raise ClusterError("The executor is closed.")
        stop.raise_if_requested()
        if self._dispatcher.failure is not None:
            raise self._dispatcher.failure
