"""The run's deadline, its stop request, and where its time went."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from pof_solvers.core.errors import Stopped

T = TypeVar("T")
# Work that is about to end by itself may finish, and so keep what it has found.
_GRACE_SECONDS = 0.5
_WATCHING: ContextVar["Clock | None"] = ContextVar("watching", default=None)


def checkpoint() -> None:
    """For long work that holds no clock: raises `Stopped` if a watching one is well over."""
    clock = _WATCHING.get()
    if clock is not None and clock.overdue > _GRACE_SECONDS:
        clock.check()


class Interruption(KeyboardInterrupt):
    """Python kills itself at exit if the base class itself ever passed through an `exec`."""


class Clock:
    def __init__(self, max_seconds: float | None = None) -> None:
        self._started = time.monotonic()
        self._limit = math.inf if max_seconds is None else max_seconds
        self._interruption: str | None = None
        self._interrupted_at = math.inf
        self._inner: list[float] = []
        self.spent: dict[str, float] = defaultdict(float)
        # Whether the user's code is running, which looks at no clock.
        self.breakable = False

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return self._limit - self.elapsed

    @property
    def over(self) -> bool:
        return self._interruption is not None or self.remaining <= 0

    @property
    def overdue(self) -> float:
        """For how long it has been over; negative until then."""
        interrupted = math.inf if self._interruption is None else self._interrupted_at
        return self.elapsed - min(self._limit, interrupted)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Let `checkpoint` end the enclosed work."""
        token = _WATCHING.set(self)
        try:
            yield
        finally:
            _WATCHING.reset(token)

    def allow(self, seconds: float) -> None:
        """Move the deadline to so many seconds from now."""
        self._limit = self.elapsed + seconds

    @contextmanager
    def reprieve(self, seconds: float) -> Iterator[None]:
        """Let a run that is over go on for so long."""
        interruption, limit = self._interruption, self._limit
        self._interruption = None
        self.allow(seconds)
        try:
            yield
        finally:
            self._interruption, self._limit = interruption or self._interruption, limit

    def interrupt(self, reason: str) -> None:
        """Ask the run to stop. Safe in a signal handler."""
        self._interruption, self._interrupted_at = reason, self.elapsed

    def check(self) -> None:
        if self._interruption is not None:
            raise Stopped("interrupted", self._interruption)
        if self.remaining <= 0:
            raise Stopped("budget", f"The time limit of {self._limit:g} s was reached")

    def run_breakable(self, function: Callable[[], T]) -> T:
        """Run code that `break_in` may cut short, in which case this raises `Stopped`."""
        try:
            self.breakable = True
            self.check()
            result = function()
            # The code may have caught the exception and returned nonsense.
            whole, self.breakable = self.breakable, False
        except KeyboardInterrupt:
            whole = False
        finally:
            self.breakable = False
        if not whole:
            self.check()
            raise KeyboardInterrupt
        return result

    def break_in(self) -> None:
        """From a signal handler, once the run is over: unwind what `run_breakable` runs."""
        if self.breakable:
            self.breakable = False
            raise Interruption

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        """Charge the enclosed time to `activity`, less what nested activities take."""
        began = time.monotonic()
        self._inner.append(0.0)
        try:
            yield
        finally:
            taken = time.monotonic() - began
            self.spent[activity] += taken - self._inner.pop()
            if self._inner:
                self._inner[-1] += taken
