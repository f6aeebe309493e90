"""What runs inside a local worker process."""

import contextlib
import faulthandler
import math
import os
import signal
import sys
from collections.abc import Callable
from typing import Any

from loky import process_executor

from pof_solvers.blackboxes.workers.jobs import Packed

SIGNALS = (signal.SIGINT, signal.SIGTERM)
_FUNCTIONS: dict[str, Callable[..., Any]] = {}


def begin(owner: int, inherited: dict[str, Callable[..., Any]]) -> None:
    if os.name == "posix":
        # In a session of its own, it hears no Ctrl-C, and all that it starts can be found.
        os.setsid()
        if os.getppid() != owner:
            os._exit(1)
        for number in SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        for number in SIGNALS:
            signal.signal(number, signal.SIG_DFL)
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A crash is reported as a failure, so loky need not print a traceback for each.
    if not os.environ.setdefault("PYTHONFAULTHANDLER", ""):
        faulthandler.disable()
    # loky would quietly replace a worker that has grown, as one does on loading a simulator.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    _FUNCTIONS.update(inherited)


def load(packed: Packed) -> None:
    _FUNCTIONS[packed.key] = packed.unpack()


def call(key: str, arguments: tuple[Any, ...]) -> Any:
    try:
        return _FUNCTIONS[key](*arguments)
    finally:
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(AttributeError, OSError, ValueError):
                stream.flush()
