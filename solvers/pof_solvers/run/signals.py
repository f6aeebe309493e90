"""Turns Ctrl-C and SIGTERM into a request to stop."""

import _thread
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from pof_solvers.core.clock import Clock, Interruption

_REASONS = {signal.SIGINT: "Interrupted by Ctrl-C", signal.SIGTERM: "Interrupted by SIGTERM"}
# `timeout` and some schedulers send one signal twice, which is no sign of impatience.
_ECHO_SECONDS = 1.0
# The handlers that ours have displaced, outermost first.
_DISPLACED: list[dict[signal.Signals, Any]] = []
# More than one if a blackbox itself runs a solve.
_CLOCKS: list[Clock] = []


def _restore(handlers: dict[signal.Signals, Any]) -> None:
    for number, handler in handlers.items():
        signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _restore_in_child() -> None:
    """`multiprocessing` ends its forked workers with SIGTERM, and waits for ever if that fails."""
    if _DISPLACED:
        _restore(_DISPLACED[0])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore_in_child)


def abort(number: int, frame: Any) -> None:
    raise Interruption


@contextmanager
def handling(handler: Callable[[int, Any], None]) -> Iterator[bool]:
    """Give both signals to `handler`. Yields False outside the main thread, which alone may."""
    if threading.current_thread() is not threading.main_thread():
        yield False
        return
    _DISPLACED.append({number: signal.signal(number, handler) for number in _REASONS})
    try:
        yield True
    finally:
        _restore(_DISPLACED.pop())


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
            raise Interruption
        else:
            first = min(first, time.monotonic())
            clock.interrupt(_REASONS[signal.Signals(number)])
        clock.break_in()

    def ring() -> None:
        if clock.breakable:
            alarms.append(True)
            if hasattr(signal, "pthread_kill"):
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                _thread.interrupt_main()

    with ExitStack() as held:
        if held.enter_context(handling(handle)):
            _CLOCKS.append(clock)
            held.callback(_CLOCKS.remove, clock)
            if clock.remaining < threading.TIMEOUT_MAX / 2:
                timer = threading.Timer(clock.remaining + 0.01, ring)
                timer.start()
                held.callback(timer.join)
                held.callback(timer.cancel)
        yield
    # The solve around this one must not take a result that was cut short for a value.
    if first < math.inf and _CLOCKS:
        signal.raise_signal(signal.SIGINT)
