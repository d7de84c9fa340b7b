"""How long to go on improving a plan whose gap may never close."""

from __future__ import annotations

import math
import time

from engine.stop import Stop

_SHORTEST_WAIT_S = 5.0
_WAIT_SHARE = 0.15
# New tries start until this time, or this multiple of the first plan's time if that is later.
_LEAST_S = 50.0
_MULTIPLE = 1.4
# A try that is under way may go on being repaired for this much longer.
_OVERRUN = 1.25
# Each plan that closes this share of the open gap counts as a first plan.
_LEAP = 0.4


class Effort:
    """Its clock starts when it is made."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._deadline_s = math.inf
        self.best_cost = math.inf

    def record(self, cost: float, bound: float) -> None:
        """A better plan has come."""
        if self.best_cost - cost >= _LEAP * (self.best_cost - bound):
            self._deadline_s = max(_LEAST_S, _MULTIPLE * self._elapsed_s)
        self.best_cost = cost

    @property
    def is_spent(self) -> bool:
        return self._elapsed_s > self._deadline_s

    @property
    def is_overrun(self) -> bool:
        return self._elapsed_s > _OVERRUN * self._deadline_s

    @property
    def wait_s(self) -> float:
        """How long a search of the master may go without progress."""
        return max(_SHORTEST_WAIT_S, _WAIT_SHARE * self._elapsed_s)

    @property
    def left_s(self) -> float:
        """How long a search of the master may take in all."""
        return max(_SHORTEST_WAIT_S, self._deadline_s - self._elapsed_s)

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._began


class Sooner(Stop):
    """Due after `seconds`, or with the run's own stop."""

    def __init__(self, run: Stop, seconds: float) -> None:
        super().__init__(seconds)
        self._run = run

    @property
    def requested(self) -> bool:
        return super().requested or self._run.requested
