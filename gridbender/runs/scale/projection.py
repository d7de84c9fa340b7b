"""Replay the one-worker run's task times through the real scheduler, for any number of workers.

The time of that run that was not spent in tasks is charged to its batches, as a delay on each. The
caller's own processor time is the part of the delay that batches must queue for.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from itertools import groupby

from engine.jobs import SharedWork
from engine.schedule import History, Schedule
from gridbender.runs.scale.measure import Stage

# Past this many simulated tasks, an even sample of the stages stands for them all.
_MOST_TASKS = 300_000


class Projection:
    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages
        _, batches = _simulate(stages, 1, 1, 0.0, 0.0)
        idle_s = sum(stage.seconds for stage in stages) - _busy_s(stages)
        self.delay_s = max(idle_s, 0.0) / max(batches, 1)
        self.queued_s = min(sum(stage.driver_s for stage in stages) / max(batches, 1), self.delay_s)

    def subproblems_s(self, workers: int, copies: int = 1) -> float:
        """The time of all the stages, with `copies` of each task."""
        stages = self._stages
        every = math.ceil(copies * sum(len(stage.tasks) for stage in stages) / _MOST_TASKS)
        sample = stages
        if every > 1:
            # Each kind of stage is thinned by itself, as the kinds take turns.
            kinds = dict.fromkeys(tuple(stage.checks) for stage in stages)
            sample = [
                stage
                for kind in kinds
                for stage in [each for each in stages if tuple(each.checks) == kind][::every]
            ]
        seconds, _ = _simulate(sample, workers, copies, self.delay_s, self.queued_s)
        return seconds if sample is stages else seconds * _busy_s(stages) / _busy_s(sample)

    def shared_s(self, shared: Sequence[SharedWork], workers: int) -> float:
        """The master's shared work goes in waves of a piece for each worker."""
        total_s, delay_s = 0.0, self.delay_s if workers > 1 else 0.0
        for _, named in groupby(shared, lambda work: work.name):
            works = list(named)
            whole_s = [work.seconds for work in works if work.pieces == 1]
            waves_s = [max(whole_s[k : k + workers]) for k in range(0, len(whole_s), workers)]
            waves_s += [w.seconds / min(workers, w.pieces) for w in works if w.pieces > 1]
            total_s += sum(waves_s) + delay_s * len(waves_s)
        return total_s


def _busy_s(stages: Sequence[Stage]) -> float:
    return sum(task.seconds for stage in stages for task in stage.tasks)


def _simulate(
    stages: Sequence[Stage], workers: int, copies: int, delay_s: float, queued_s: float
) -> tuple[float, int]:
    """The time that the stages take one after another, and how many batches they need."""
    history, total_s, batches = History(), 0.0, 0
    for stage in stages:
        seconds = {
            (task.check, task.number * copies + copy): task.seconds
            for task in stage.tasks
            for copy in range(copies)
        }
        schedule = Schedule(seconds, history)
        running: list[tuple[float, int, list[tuple[str, int]]]] = []
        idle, now_s, driver_free_s = list(range(workers)), 0.0, 0.0
        while True:
            for take in (schedule.take, schedule.steal):
                offers = [(worker, take(worker, workers)[0]) for worker in idle]
                idle = [worker for worker, keys in offers if not keys]
                for worker, keys in offers:
                    if keys:
                        sent_s = max(now_s, driver_free_s)
                        driver_free_s, batches = sent_s + queued_s, batches + 1
                        ends_s = sent_s + delay_s + sum(seconds[key] for key in keys)
                        heapq.heappush(running, (ends_s, worker, keys))
            if not running:
                break
            now_s, worker, keys = heapq.heappop(running)
            for key in keys:
                history.record(key, worker, seconds[key])
            # A worker that found nothing to steal will find nothing later in this stage.
            idle = [worker]
        total_s += now_s
    return total_s, batches
