import pytest

from engine.stop import Stop
from master.commitment import effort
from master.commitment.effort import Effort, Sooner


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

    monkeypatch.setattr(effort, "time", clock := Clock())
    return clock


def test_a_search_with_no_plan_is_never_spent(clock):
    spent = Effort()
    clock.now_s = 1e6
    assert not spent.is_spent


@pytest.mark.parametrize(("second_cost", "goes_on"), [(109.0, False), (104.0, True)])
def test_only_a_plan_that_closes_much_of_the_gap_earns_more_time(clock, second_cost, goes_on):
    spent = Effort()
    clock.now_s = 100.0
    spent.record(110.0, bound=100.0)
    clock.now_s = 130.0
    assert not spent.is_spent
    spent.record(second_cost, bound=100.0)
    clock.now_s = 160.0
    assert spent.is_spent != goes_on


def test_a_shorter_stop_still_hears_the_runs_own():
    assert not Sooner(Stop(), 1e6).requested
    assert Sooner(Stop(0.0), 1e6).requested
