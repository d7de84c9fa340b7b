"""Handing a program to HiGHS, and running it so that it can be stopped."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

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
    thread = threading.Thread(target=solve, daemon=True)
    thread.start()
    give_up_at = np.inf
    while time.monotonic() < give_up_at:
        thread.join(_POLL_S)
        if not thread.is_alive():
            return True
        if should_stop():
            give_up_at = min(give_up_at, time.monotonic() + _PATIENCE_S)
        else:
            meanwhile()
    _abandoned.append(thread)
    return False


def solver_left_running() -> bool:
    """Whether a stopped solve is still winding down. Python cannot exit cleanly under one."""
    return any(thread.is_alive() for thread in _abandoned)
