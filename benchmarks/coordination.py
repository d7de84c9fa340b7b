"""What coordination costs: `python -m benchmarks.coordination`.

Empty tasks on Ray beside the same tasks in one process, two workers beside one, and the cut pool at
two sizes.
"""

from __future__ import annotations

import json
import statistics
import time
import tracemalloc
from collections.abc import Sequence
from functools import partial

import numpy as np

from engine.cut import Cut
from engine.interfaces import Candidate, Check, Outcome, Task
from engine.pool import CutPool
from engine.runtime import Runtime
from engine.start import start_executor
from engine.stop import Stop

EMPTY_TASKS = 10_000
POOL_SIZES = (10_000, 100_000)
COLUMNS = 5_000
TERMS_PER_CUT = 20
SHAPES = {
    "24 tasks of 2 ms": [0.002] * 24,
    "24 tasks of 10 ms": [0.01] * 24,
    "48 tasks of 2 to 50 ms": np.linspace(0.002, 0.05, 48).tolist(),
}


class Empty:
    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        return Outcome()


class Sleeper:
    """Sleeps rather than computes, so that only coordination limits the speed-up. Makes a cut."""

    def __init__(self, seconds: Sequence[float]) -> None:
        self._seconds = seconds

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        time.sleep(self._seconds[task.index])
        cut = Cut(np.arange(TERMS_PER_CUT), np.ones(TERMS_PER_CUT), task.index, "benchmark")
        return Outcome([cut], findings={"warm_start": np.zeros(200)})


def round_s(executor: Runtime, check: str) -> float:
    """The median time of a round, the first of which teaches the scheduler the tasks' times."""
    times = []
    for _ in range(7):
        clock = Stop()
        executor.run(Candidate(np.zeros(COLUMNS)), [check], clock)
        times.append(clock.elapsed_s)
    return statistics.median(times)


def rounds_s(workers: int) -> dict[str, float]:
    checks = [Check("empty", Empty, EMPTY_TASKS)]
    if workers:
        checks += [Check(name, partial(Sleeper, s), len(s)) for name, s in SHAPES.items()]
    with start_executor(workers) as executor:
        executor.load(checks)
        executor.wait_for_workers()
        times = {"startup": executor.startup_s}
        return times | {check.name: round_s(executor, check.name) for check in checks}


def exercise_pool(size: int) -> CutPool:
    """Publish in batches, then fetch, retire and test every cut."""
    rng = np.random.default_rng(0)
    pool = CutPool()
    for _ in range(size // 100):
        columns = rng.integers(COLUMNS, size=(100, TERMS_PER_CUT))
        rows = zip(columns, rng.normal(size=columns.shape), strict=True)
        pool.publish([Cut(*row, 10.0, "benchmark") for row in rows])
    cuts, cursor = pool.fetch(0)
    pool.retire([cut.key for cut in cuts])
    pool.restore_violated(rng.normal(size=COLUMNS))
    pool.fetch(cursor)
    return pool


def pool_cost(size: int) -> dict[str, float]:
    began = time.process_time()
    exercise_pool(size)
    seconds = time.process_time() - began
    tracemalloc.start()
    pool = exercise_pool(size)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return {"cuts": len(pool), "cpu_s": seconds, "memory_mb": held_bytes / 1e6}


def run() -> dict[str, object]:
    times = {workers: rounds_s(workers) for workers in (0, 1, 2)}
    small, large = map(pool_cost, POOL_SIZES)
    return {
        "startup_s": times[2]["startup"],
        "empty_task_ms": {f"{n} workers": 1e3 * times[n]["empty"] / EMPTY_TASKS for n in times},
        "two_workers_speedup": {name: times[1][name] / times[2][name] for name in SHAPES},
        "pool": [small, large],
        "pool_growth": {name: large[name] / small[name] for name in small},
    }


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
