"""The cut pool against a model of plain sets, and the schedule against perfect balance."""

import heapq

import numpy as np
import pytest

from engine.cut import Cut
from engine.pool import CutPool
from engine.schedule import History, Schedule


def random_cut(rng):
    columns = rng.choice(6, rng.integers(0, 4), replace=False)
    return Cut(np.sort(columns), rng.normal(size=len(columns)), rng.normal(), "random")


@pytest.mark.parametrize("seed", range(10))
def test_pool_matches_plain_sets(seed):
    rng = np.random.default_rng(seed)
    cuts = {cut.key: cut for cut in (random_cut(rng) for _ in range(60))}
    pool, cursor = CutPool(), 0
    active, retired, fresh = set(), set(), set()
    for _ in range(300):
        keys = {key for key in cuts if rng.random() < 0.15}
        match rng.choice(["publish", "retire", "retire", "restore", "discard", "fetch"]):
            case "publish":
                pool.publish([cuts[key] for key in keys])
                fresh |= keys - active
                active, retired = active | keys, retired - keys
            case "retire":
                pool.retire(list(keys))
                active, retired = active - keys, retired | (keys & active)
            case "restore":
                values = rng.normal(size=6)
                pool.restore_violated(values)
                back = {key for key in retired if cuts[key].violation(values) > 1e-6}
                active, retired, fresh = active | back, retired - back, fresh | back
            case "discard":
                pool.discard(list(keys))
                active, retired = active - keys, retired - keys
            case "fetch":
                repeated = pool.fetch(cursor)
                fetched, cursor = pool.fetch(cursor)
                assert repeated == (fetched, cursor)
                assert [cut.key for cut in fetched] == sorted(fresh & active)
                fresh = set()
        assert [{cut.key for cut in part} for part in pool.contents()] == [active, retired]


def test_the_same_twin_is_kept_whichever_comes_first():
    one = Cut.from_terms([([0, 1], [1.0, 2.0])], 3.0, "line", "a")
    two = Cut.from_terms([([0, 1], [2.0, 4.0])], 6.0, "line", "b")
    for order in ([one, two], [two, one]):
        pool = CutPool()
        pool.publish(order)
        assert pool.fetch(0)[0] == [one]


def simulate(seconds, history, workers):
    """The time at which a round ends when calls cost nothing, and the tasks in the order run."""
    schedule = Schedule(seconds, history)
    free, ran, end_s = [(0.0, worker) for worker in range(workers)], [], 0.0
    while free:
        now_s, worker = heapq.heappop(free)
        keys = schedule.take(worker, workers)[0] or schedule.steal(worker, workers)[0]
        for key in keys:
            history.record(key, worker, seconds[key])
            now_s += seconds[key]
        if keys:
            heapq.heappush(free, (now_s, worker))
        ran += keys
        end_s = max(end_s, now_s)
    return end_s, ran


@pytest.mark.parametrize("workers", [2, 3, 8])
@pytest.mark.parametrize("seed", range(5))
def test_schedule_runs_each_task_once_and_balances(seed, workers):
    rng = np.random.default_rng(seed)
    seconds = {("toy", index): rng.uniform(0.002, 0.05) for index in range(48)}
    history = History()
    for key, task_s in seconds.items():
        history.record(key, 0, task_s)
    for _ in range(3):
        before = dict(history.holder)
        end_s, ran = simulate(seconds, history, workers)
        assert sorted(ran) == sorted(seconds)
    assert end_s <= sum(seconds.values()) / workers + max(seconds.values())
    assert sum(history.holder[key] == before[key] for key in seconds) >= 40
