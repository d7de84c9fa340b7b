"""The one signal that ends a run early: its time limit, or an interrupt."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(Exception):
    """Raised by long operations that notice `Stop.requested`. The loop keeps its best plan."""


class Stop:
    """A clock that starts when it is made."""

    def __init__(self, time_limit_s: float | None = None) -> None:
        self.started_at = time.monotonic()
        self.time_limit_s = math.inf if time_limit_s is None else time_limit_s
        self.interrupted = False

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.started_at

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.time_limit_s - self.elapsed_s)

    @property
    def requested(self) -> bool:
        return self.interrupted or self.remaining_s <= 0

    def with_grace(self, seconds: float) -> Stop:
        """For winding up: once this stop is due, one that falls due `seconds` from now."""
        if not self.requested:
            return self
        later = Stop(self.elapsed_s + seconds)
        later.started_at = self.started_at
        return later

    def raise_if_requested(self) -> None:
        if self.requested:
            raise Stopped

    @contextmanager
    def on_signals(self) -> Iterator[None]:
        """Turn Ctrl-C and SIGTERM into a request to stop. A second one raises at once."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        previous = {s: signal.signal(s, interrupt) for s in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
