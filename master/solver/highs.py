"""Handing a program to HiGHS, and running it so that it can be stopped."""

from __future__ import annotations

import atexit
import ctypes
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import highspy
import numpy as np

from engine.program import Program

_POLL_S = 0.05
_PATIENCE_S = 1.0
_abandoned: list[threading.Thread] = []


class SolverError(RuntimeError):
    """The solver gave neither an answer nor a proof that there is none."""


def load(program: Program, *, integer: bool, seed: int = 0) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("random_seed", seed)
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (program.integer & integer).astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the master: some input is too large or not a number")
    return highs


def run_watched(
    solve: Callable[[], object], should_stop: Callable[[], bool], meanwhile: Callable[[], None]
) -> bool:
    """Solve in a thread, calling `meanwhile` now and then. False if it had to be left running.

    HiGHS looks at its interrupt flag rarely in presolve and in sub-searches, so waiting for it
    could overrun a time limit by minutes.
    """
    # Ctrl-C during a `join` would mark the thread as ended, whatever it is doing.
    ended = threading.Event()

    def solve_and_tell() -> None:
        try:
            solve()
        finally:
            ended.set()

    thread = threading.Thread(target=solve_and_tell, daemon=True)
    thread.start()
    give_up_at = np.inf
    try:
        while time.monotonic() < give_up_at:
            if ended.wait(_POLL_S):
                thread.join()
                return True
            if should_stop():
                give_up_at = min(give_up_at, time.monotonic() + _PATIENCE_S)
            else:
                meanwhile()
        return False
    finally:
        # An error in `meanwhile`, or Ctrl-C, leaves it running too.
        if not ended.is_set():
            _abandoned.append(thread)


def is_abandoned() -> bool:
    """For a solver's callback: whether nobody waits for this solve any more."""
    return threading.current_thread() in _abandoned


def solver_left_running() -> bool:
    """Whether a stopped solve is still winding down."""
    return any(thread.is_alive() for thread in _abandoned)


@atexit.register
def _park_abandoned_solves() -> None:
    """Let Python exit under a running solve, at once and with its own status.

    An exiting Python unwinds each thread that calls into it, and C++ answers with
    `std::terminate`. So make that put the thread to sleep, as Python itself does from 3.14.
    """
    if solver_left_running():
        with suppress(AttributeError, OSError, TypeError):  # Windows does not unwind.
            set_terminate = ctypes.CDLL(highspy._core.__file__)["_ZSt13set_terminatePFvvE"]
            set_terminate(ctypes.CDLL(None).pause)
