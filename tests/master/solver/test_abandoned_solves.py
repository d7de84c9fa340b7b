"""A solve that nobody waits for winds down, and does not spoil its program's exit."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

from engine.program import Program
from master.solver.milp import HighsSearch, MilpRequest
from tests.engine.toy_tasks import eventually

DEAF_SOLVE = """
import sys, time
from master.solver.highs import load, run_watched, solver_left_running
from tests.master.solver.test_abandoned_solves import market_split

class SlowToExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)

highs, lingering = load(market_split(), integer=True), SlowToExit()
highs.cbMipInterrupt.subscribe(lambda event: None)
run_watched(highs.run, lambda: True, lambda: None)
print(solver_left_running())
sys.modules["lingering"] = lingering
del lingering
sys.exit(7)
"""


def market_split(rows=7, columns=60):
    """A small program that branching cannot finish."""
    weights = np.random.default_rng(0).integers(100, size=(rows, columns)).astype(float)
    half, ones = weights.sum(axis=1) // 2, np.ones(columns)
    return Program(ones, 0.0, 0 * ones, ones, ones > 0, sparse.csr_array(weights), half, half)


def test_a_script_exits_with_its_own_status_under_a_running_solve(pytestconfig):
    command = [sys.executable, "-c", DEAF_SOLVE]
    done = subprocess.run(
        command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr) == (7, "True\n", "")


def test_an_error_beside_a_search_ends_the_search():
    def fail():
        raise ZeroDivisionError

    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        HighsSearch(market_split(), MilpRequest(0.0)).run(lambda: False, fail)
    eventually(lambda: set(threading.enumerate()) <= before)
