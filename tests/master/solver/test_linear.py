import threading

import highspy
import numpy as np
import pytest

from engine.cut import Cut
from engine.stop import Stop, Stopped
from master.solver.linear import LinearProgram
from tests.master.commitment.test_diving import two_units


def test_a_solve_that_ignores_its_stop_is_left_behind(monkeypatch):
    linear, stop, released = LinearProgram(two_units(110.0, 0.0)), Stop(), threading.Event()
    cut = Cut.from_terms([(2, 1.0)], 60.0, "output")
    linear.set_cuts({cut.key: cut})
    linear.change_bounds(np.array([0, 1]), 1.0, 1.0)
    stalled = []

    def stall(_):
        stalled.append(threading.current_thread())
        stop.interrupted = True
        released.wait(60)

    with monkeypatch.context() as patch:
        patch.setattr(highspy.Highs, "run", stall)
        with pytest.raises(Stopped):
            linear.solve(stop)
    assert stalled[0].is_alive()
    assert linear.solve(Stop()) == pytest.approx([1, 1, 60, 50])
    released.set()
    stalled[0].join()
