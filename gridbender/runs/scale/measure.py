"""Time one solve on a given number of workers, which are all up before its clock starts."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from engine.executor import Executor, TaskReport
from engine.interfaces import Candidate, Check
from engine.jobs import SharedWork
from engine.loop import Loop
from engine.runtime import Runtime
from engine.start import start_executor
from engine.stop import Stop
from gridbender.core.study import Study
from gridbender.runs.scale import copies
from gridbender.runs.summary import conclude


class TimedTask(NamedTuple):
    check: str
    number: int
    worker: int
    started_s: float
    seconds: float


@dataclass(frozen=True)
class Stage:
    """Tasks that ran side by side. `driver_s` is the processor time that the caller used."""

    candidate: Candidate
    checks: Sequence[str]
    tasks: list[TimedTask]
    seconds: float
    driver_s: float


@dataclass(frozen=True)
class Measurement:
    """Tasks start on a clock that reads 0 once the workers are up and the master is built.

    `master_s` is all the time outside the stages and the `shared` work, taking in cuts included.
    Where the solve took another path than the baseline, `same_tasks_s` is the time of its tasks.
    """

    workers: int
    summary: dict[str, Any]
    startup_s: float
    master_s: float
    stages: list[Stage]
    weak_s: float | None = None
    same_tasks_s: float | None = None
    shared: Sequence[SharedWork] = ()

    @property
    def shared_s(self) -> float:
        return sum(work.seconds for work in self.shared)

    @property
    def subproblems_s(self) -> float:
        return sum(stage.seconds for stage in self.stages)

    @property
    def tasks(self) -> list[TimedTask]:
        return [task for stage in self.stages for task in stage.tasks]


class _Recorder:
    """An executor that notes each stage, and starts its clock when the checks are loaded."""

    def __init__(self, executor: Runtime, stop: Stop) -> None:
        self._executor, self._stop = executor, stop
        self.stages: list[Stage] = []
        self.shared: list[SharedWork] = []
        self.began_s = 0.0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._executor, name)

    def note_work(self, work: SharedWork) -> None:
        self.shared.append(work)

    def load(self, checks: Sequence[Check]) -> None:
        self._executor.load(checks)
        self._executor.wait_for_workers()
        self.began_s = self._stop.elapsed_s

    def run(
        self,
        candidate: Candidate,
        checks: Sequence[str],
        stop: Stop,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> list[TaskReport]:
        started_s, used_s = stop.elapsed_s, time.process_time()
        reports = self._executor.run(candidate, checks, stop, on_progress)
        seconds, driver_s = stop.elapsed_s - started_s, time.process_time() - used_s
        tasks = [
            TimedTask(
                each.check, each.index, each.worker, each.started_s - self.began_s, each.seconds
            )
            for each in reports
        ]
        self.stages.append(Stage(candidate, checks, tasks, seconds, driver_s))
        return reports


def measure(
    study: Study,
    workers: int,
    address: str | None,
    baseline: Sequence[Stage],
    weak: bool,
    stop: Stop,
) -> Measurement:
    """Solve. For `weak` scaling, then run the `baseline` with a copy of each task per worker.

    Raises `Stopped` when interrupted.
    """
    started_s = stop.elapsed_s
    executor = start_executor(
        workers,
        address if workers else None,
        task_timeout_s=study.solver.task_timeout_s,
        stop=stop,
        preload=(*study.preload, copies.__name__),
    )
    with threadpool_limits(1), executor:
        master, checks = study.build()
        solving = _Recorder(executor, stop)
        outcome = Loop(
            master, checks, cast(Executor, solving), gap=study.solver.gap, stop=stop
        ).run()
        stop.raise_if_requested()
        master_s = stop.elapsed_s - solving.began_s
        master_s -= sum(each.seconds for part in (solving.stages, solving.shared) for each in part)
        same_tasks_s = weak_s = None
        if baseline and not _same_path(baseline, solving.stages):
            same_tasks_s = _replay_s(executor, checks, baseline, 1, stop)
        if baseline and weak and workers:
            weak_s = _replay_s(executor, checks, baseline, workers, stop)
    summary, _ = conclude(study, master, outcome, stop)
    startup_s = solving.began_s - started_s
    return Measurement(
        workers, summary, startup_s, master_s, solving.stages, weak_s, same_tasks_s, solving.shared
    )


def _same_path(first: Sequence[Stage], second: Sequence[Stage]) -> bool:
    return len(first) == len(second) and all(
        one.checks == other.checks and np.allclose(one.candidate.values, other.candidate.values)
        for one, other in zip(first, second, strict=True)
    )


def _replay_s(
    executor: Runtime, checks: Sequence[Check], stages: Sequence[Stage], count: int, stop: Stop
) -> float:
    """The time of the stages, from cold, with `count` copies of each task."""
    replaying = _Recorder(executor, stop)
    replaying.load([copies.repeated(check, count) for check in checks if check.tasks])
    for stage in stages:
        replaying.run(stage.candidate, stage.checks, stop)
    return sum(stage.seconds for stage in replaying.stages)
