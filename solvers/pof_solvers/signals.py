"""Turns Ctrl-C and SIGTERM into a request to stop."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from pof_solvers.clock import Clock

_REASONS = {signal.SIGINT: "Interrupted by Ctrl-C", signal.SIGTERM: "Interrupted by SIGTERM"}
# `timeout` and some schedulers send one signal twice, which is no sign of impatience.
_ECHO_SECONDS = 1.0


@contextmanager
def handling(handler: Callable[[int, Any], None]) -> Iterator[bool]:
    """Give both signals to `handler`. Yields False outside the main thread, which alone may."""
    if threading.current_thread() is not threading.main_thread():
        yield False
        return
    before = {number: signal.signal(number, handler) for number in _REASONS}
    try:
        yield True
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)


@contextmanager
def stopping_on_signals(clock: Clock) -> Iterator[None]:
    """The first signal stops the run, and a later one aborts it.

    An inline blackbox is broken into, both by a signal and at the time limit.
    """
    first = math.inf
    alarms: list[bool] = []

    def handle(number: int, frame: Any) -> None:
        nonlocal first
        if alarms:
            alarms.clear()
        elif time.monotonic() - first > _ECHO_SECONDS:
            raise KeyboardInterrupt
        else:
            first = min(first, time.monotonic())
            clock.interrupt(_REASONS[signal.Signals(number)])
        clock.break_in()

    def ring() -> None:
        if clock.breakable:
            alarms.append(True)
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    with handling(handle) as handled:
        if not (handled and hasattr(signal, "pthread_kill") and clock.remaining < 1e9):
            yield
            return
        timer = threading.Timer(clock.remaining + 0.01, ring)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
