"""A user's program on the product's own local Ray: `toy_driver.py MODE`."""

import os
import sys

from engine.start import start_executor
from engine.stop import Stop, Stopped
from tests.engine.toy_tasks import point, toy_check


def where_from():
    import cases
    import engine

    return [cases.__file__, engine.__file__]


def run_until_stopped():
    stop = Stop()
    with stop.on_signals(), start_executor(1, stop=stop) as executor:
        executor.load([toy_check(4)])
        executor.run(point(0), ["toy"], stop)
        print("running", flush=True)
        try:
            while True:
                executor.run(point(0), ["toy"], stop)
        except Stopped:
            reports = executor.run(point(1), ["toy"], Stop())
            print(f"still has {len(reports)} reports and {len(executor.pool.fetch(0)[0])} cuts")


def run_twice():
    import ray  # noqa: F401  (Ray reads its settings as it is imported.)

    before = dict(os.environ)
    with start_executor(1):
        pass
    for workers in (3, 1):
        with start_executor(workers) as executor:
            executor.load([toy_check(4)])
            executor.wait_for_workers()
            assert len(executor.run(point(0), ["toy"], Stop())) == 4
            assert executor.submit(where_from).result() == where_from()
            assert executor.submit(os.getcwd).result() == os.getcwd()  # noqa: PTH109
    assert dict(os.environ) == before, before.items() ^ os.environ.items()
    print("ran twice")


def crash():
    executor = start_executor(1)
    executor.wait_for_workers()
    print("running", flush=True)
    sys.stdin.read()
    raise RuntimeError("the executor was never closed")


if __name__ == "__main__":
    {"until-stopped": run_until_stopped, "twice": run_twice, "crash": crash}[sys.argv[1]]()
