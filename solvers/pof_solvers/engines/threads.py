"""Runs an engine in a thread of its own, so that the calling one can take signals."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

# Seconds between two looks at the clock.
_TICK = 0.05
# Both engines recurse along chains of implications and expressions. Untouched pages cost nothing.
_STACK_BYTES = 128 << 20


def start_alone(work: Callable[[], Any]) -> Future[Any]:
    """In a new thread, which ends with it."""
    with _deep_stack():
        thread = ThreadPoolExecutor(1, "pof-engine")
        running = thread.submit(work)
    thread.shutdown(wait=False)
    return running


def start_in_turn(work: Callable[[], Any]) -> Future[Any]:
    """Always in the same thread of this process."""
    with _deep_stack():
        return _lasting_thread(os.getpid()).submit(work)


@cache
def _lasting_thread(process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1, "pof-scip")


@contextmanager
def _deep_stack() -> Iterator[None]:
    before = threading.stack_size(_STACK_BYTES)
    try:
        yield
    finally:
        if before != _STACK_BYTES:
            threading.stack_size(before)


def await_end(running: Future[Any], go_on: Callable[[], bool], stop: Callable[[], None]) -> None:
    """`go_on` is asked now and then. Once it says no, or raises, `stop` is called until the end."""
    try:
        while wait([running], _TICK).not_done and go_on():
            pass
    finally:
        while not running.done():
            stop()
            wait([running], _TICK)


@contextmanager
def silence() -> Iterator[Callable[[], Any]]:
    """SCIP's LP solver writes to standard error whatever it is told. Yields a way around this."""
    with suppress(AttributeError, OSError, ValueError):
        sys.stderr.flush()
    void = os.open(os.devnull, os.O_WRONLY)
    try:
        kept = os.dup(2)
    except OSError:  # A program without a console has none.
        kept = os.dup(void)

    @contextmanager
    def sent_to(during: int, after: int) -> Iterator[None]:
        os.dup2(during, 2)
        try:
            yield
        finally:
            os.dup2(after, 2)

    try:
        with sent_to(void, kept):
            yield lambda: sent_to(kept, void)
    finally:
        os.close(kept)
        os.close(void)
