"""Subproblems and jobs that misbehave on request, for testing the executors."""

import os
import signal
import time
from functools import partial
from pathlib import Path

import numpy as np

from engine.cut import Cut
from engine.interfaces import Candidate, Check, Outcome
from engine.worker import job_cancelled


def point(value=0.0, size=4):
    return Candidate(np.full(size, float(value)))


def toy_cut(index, value):
    return Cut.from_terms([([0, 1], [1.0, 2.0 + index])], value, "toy", f"task {index}")


def first_time(marker):
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def misbehave(fault, marker=None):
    """With a marker file, only the first call does."""
    if marker is not None and not first_time(marker):
        return
    if fault == "raise":
        raise ZeroDivisionError("singular basis")
    if fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "hang":
        time.sleep(600)


class Toy:
    """Each task makes one cut, and counts its runs in its findings. Task 3 may have a fault."""

    def __init__(self, sleep_s=0.0, fault=None, marker=None):
        self.sleep_s, self.fault, self.marker = sleep_s, fault, marker

    def solve(self, candidate, task):
        value = candidate.values[0]
        if task.index == 3 and value > 0:
            misbehave(self.fault, self.marker)
        time.sleep(self.sleep_s)
        findings = {"runs": task.previous.get("runs", np.array(0)) + 1}
        return Outcome(
            [toy_cut(task.index, value)],
            feasible=task.index % 2 == 0,
            extra_cost=value * task.index,
            findings={} if value < 0 else findings,
            counts={"process": os.getpid()},
        )


def toy_check(tasks, name="toy", **settings):
    return Check(name, partial(Toy, **settings), tasks)


def scaled(shared, item):
    if item == 2:
        misbehave(shared.get("fault"), shared.get("marker"))
    return float(shared["weights"].sum()) * item


def process_id(sleep_s, _):
    time.sleep(sleep_s)
    return os.getpid()


def wait_until_cancelled(started, ended):
    Path(started).touch()
    while not job_cancelled():
        time.sleep(0.01)
    Path(ended).touch()


def eventually(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return outcome
