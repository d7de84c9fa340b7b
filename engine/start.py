"""Choose and start an executor. Ray is imported only if it is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TypeVar

from engine.cluster.session import Session
from engine.errors import ClusterError
from engine.in_process import InProcessExecutor
from engine.runtime import Runtime
from engine.stop import Stop

FOLLOW_CLUSTER = -1

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


def start_executor(
    workers: int,
    address: str | None = None,
    *,
    folder: Path | None = None,
    task_timeout_s: float = 600,
    stop: Stop | None = None,
    preload: Sequence[str] = (),
) -> Runtime:
    """Return while the workers start in the background. Close the executor, or use `with`.

    0 workers run in this process. With an `address`, `FOLLOW_CLUSTER` takes a worker for each free
    CPU, as nodes come and go. A task that keeps failing is saved in `folder`. `stop` ends any wait
    for workers, and `preload` names modules for them to import while they have nothing to do.
    """
    if workers == 0 and address is not None:
        raise ClusterError("0 workers run in this process. Drop the address, or ask for workers.")
    if workers < 0 and (workers != FOLLOW_CLUSTER or address is None):
        raise ClusterError(f"The number of workers must be 0 or more, not {workers}.")
    if workers == 0:
        return InProcessExecutor(folder)

    with ExitStack() as on_error:
        session = Session.acquire(workers, address)
        on_error.callback(session.release)
        from engine.cluster.executor import RayExecutor

        executor = RayExecutor(session, workers, folder, task_timeout_s, stop or Stop(), preload)
        on_error.pop_all()
        on_error.callback(executor.close)
        if session.local is None:
            executor.wait_for_cluster()
        on_error.pop_all()
    return executor


def map_jobs(
    executor: Runtime,
    function: Callable[[Shared, Item], Result],
    shared: Shared,
    items: Iterable[Item],
    stop: Stop | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield `(position, function(shared, item))` for each item, as they finish.

    `shared` reaches each worker once. An item whose worker dies is run again, and an exception
    from `function` is raised here. Raises `Stopped` when asked to stop.
    """
    return executor.map(function, shared, items, stop or Stop())
