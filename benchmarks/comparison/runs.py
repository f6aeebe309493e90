"""One solver's run, in a process that is killed from outside when its time is up."""

import math
import multiprocessing
import os
import signal
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

CUT_OFF = "cut off"


class Mark(NamedTuple):
    calls: int
    seconds: float
    best: float


@dataclass
class Run:
    # After each gain, and often enough in between to know how far a killed run had come.
    marks: list[Mark] = field(default_factory=list)
    # "finished", CUT_OFF, or why it failed.
    ending: str = CUT_OFF
    seconds: float = 0.0
    returned: Any = None

    @property
    def last(self) -> Mark:
        return Mark(0, self.seconds, math.inf) if not self.marks else self.marks[-1]

    def reaching(self, value: float) -> Mark | None:
        return next((mark for mark in self.marks if mark.best <= value), None)


class Meter:
    """Counts the values that a solver obtains, and ends its process at the target or budget."""

    def __init__(self, pipe: Connection, target: float, budget: float) -> None:
        self._pipe, self._target, self._budget = pipe, target, budget
        self._calls, self._best, self._sent = 0, math.inf, -math.inf
        self._began = time.perf_counter()

    def __call__(self, value: float) -> float:
        self._calls += 1
        gained, self._best = value < self._best, min(self._best, value)
        if gained or time.perf_counter() - self._sent > 0.02:
            self._mark()
        if self._best <= self._target or self._calls >= self._budget:
            self.end("finished")
        return value

    def _mark(self) -> None:
        self._sent = time.perf_counter()
        self._pipe.send(Mark(self._calls, self._sent - self._began, self._best))

    def end(self, ending: str, returned: Any = None) -> None:
        self._mark()
        self._pipe.send((ending, returned))
        # NOMAD would swallow an exception.
        os._exit(0)


def _perform(pipe: Connection, solver: Callable[[Meter], Any], *limits: float) -> None:
    # A group of its own, so that its workers and simulators end with it.
    os.setsid()
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    meter = Meter(pipe, *limits)
    try:
        meter.end("finished", solver(meter))
    except Exception as error:
        meter.end(f"{type(error).__name__}: {error}".splitlines()[0])


def capped(
    solver: Callable[[Meter], Any],
    seconds: float,
    *,
    target: float = -math.inf,
    budget: float = math.inf,
) -> Run:
    """Forking spares the run the time of its imports."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_perform, args=(writer, solver, target, budget))
    run, began = Run(), time.perf_counter()
    process.start()
    writer.close()
    try:
        with reader, suppress(EOFError):
            while (left := began + seconds - time.perf_counter()) > 0 and reader.poll(left):
                run.ending = "crashed"
                message = reader.recv()
                if not isinstance(message, Mark):
                    run.ending, run.returned = message
                    break
                run.ending = CUT_OFF
                run.marks.append(message)
        run.seconds = time.perf_counter() - began
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
        process.join()
    return run


class Cost(NamedTuple):
    """What reaching a value took; unless `exact`, it would have taken more."""

    amount: float
    exact: bool

    def text(self, form: str) -> str:
        return f"{'' if self.exact else 'more than '}{self.amount:{form}}"


def costs(runs: Sequence[Run], value: float) -> tuple[Cost, Cost]:
    """The median calls and seconds to reach a value. A run that never did gives a lower bound."""
    marks = [run.reaching(value) for run in runs]
    spent = [
        mark or Mark(run.last.calls, run.seconds, 0) for mark, run in zip(marks, runs, strict=True)
    ]

    def median(amounts: list[float]) -> Cost:
        least = statistics.median(amounts)
        most = statistics.median(a if m else math.inf for a, m in zip(amounts, marks, strict=True))
        return Cost(least, least == most)

    return median([mark.calls for mark in spent]), median([mark.seconds for mark in spent])
