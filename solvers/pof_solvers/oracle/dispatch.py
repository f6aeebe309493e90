"""Sends subproblems to the workers once they take long enough to repay the trip."""

import contextlib
import copy
import io
import pickle
import threading
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from pof_solvers.blackboxes.workers.jobs import Job, Parcel
from pof_solvers.blackboxes.workers.pool import Pool
from pof_solvers.core.clock import Clock
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph
from pof_solvers.engines.interface import Settings
from pof_solvers.oracle.multistart import Multistart
from pof_solvers.oracle.oracle import Oracle
from pof_solvers.oracle.tasks import Solution, Task

# A quicker subproblem gains less than its trip costs.
_WORTH_A_TRIP = 0.01
# About what a worker needs to import CasADi, before it builds its own solver.
_START_UP = 1.0
# CasADi's symbols are not thread-safe, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()
# Solves that take less than this share of the blackboxes' time are not worth sending away.
_NOTICEABLE = 0.1


class Dispatcher:
    """Timing decides only where a task is solved. Its solution is the same everywhere."""

    def __init__(self, oracle: Oracle, pool: Pool, clock: Clock) -> None:
        self._oracle, self._pool, self._clock = oracle, pool, clock
        self._usable = not pool.threaded
        self._seconds, self._solved = 0.0, 0

    def __call__(self, tasks: Sequence[Task]) -> list[Solution]:
        answers: dict[int, Any] = {}
        for position, task in enumerate(tasks):
            if len(tasks) - position > 1 and position not in answers and self._pays():
                self._send(tasks, position, answers)
            if not isinstance(answers.get(position), Solution):
                answers[position] = self._solve_here(task)
        return [answers[position] for position in range(len(tasks))]

    def _pays(self) -> bool:
        spent = self._clock.spent
        return (
            self._usable
            and self._seconds > _START_UP
            and self._seconds > _WORTH_A_TRIP * self._solved
            and self._seconds > _NOTICEABLE * spent["blackboxes"]
        )

    def _solve_here(self, task: Task) -> Solution:
        began = time.monotonic() - self._clock.spent["set-up"]
        (solution,) = self._oracle.solve_here([task])
        self._seconds += time.monotonic() - self._clock.spent["set-up"] - began
        self._solved += 1
        return solution

    def _send(self, tasks: Sequence[Task], first: int, answers: dict[int, Any]) -> None:
        try:
            jobs = [Job(self._parcel, (task, self._clock.remaining)) for task in tasks[first:]]
            with self._clock.timing("IPOPT"):
                self._pool.run(jobs, lambda i, answer: answers.update({first + i: answer}))
        except ModelError:
            self._usable = False
        # What a worker cannot solve is solved here, where any error shows as it always does.
        self._usable &= any(isinstance(answers.get(i), Solution) for i in range(first, len(tasks)))

    @cached_property
    def _parcel(self) -> Parcel:
        file = io.BytesIO()
        try:
            _OraclePickler(file).dump(self._oracle.multistart)
        except Exception as error:
            raise ModelError(f"The subproblem cannot be pickled: {error}") from error
        return Parcel(_Solver(file.getvalue()), "The subproblem")


class _OraclePickler(pickle.Pickler):
    """Keeps the graph's numbering, on which rounding depends, and drops what was compiled."""

    def persistent_id(self, value: Any) -> str | None:
        return "clock" if isinstance(value, Clock) else None

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if not kind.__module__.startswith("pof_solvers.") or not hasattr(value, "__dict__"):
            return NotImplemented
        state = vars(_without_model(value) if kind is Graph else value)
        if kind is Settings:
            return object.__new__, (kind,), {**state, "bases": {}}
        kept = {
            name: member
            for name, member in state.items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
        if kind is not Graph and len(kept) == len(state):
            return NotImplemented
        return object.__new__, (kind,), kept


def _without_model(graph: Graph) -> Graph:
    """Names and blackboxes would drag the user's whole model along."""
    bare, dropped = copy.copy(graph), ("symbol", "blackbox")
    pairs = zip(graph.operators, graph.data, strict=True)
    bare.data = [name if name in dropped else data for name, data in pairs]
    bare._known = {key: node for key, node in graph._known.items() if key[0] not in dropped}
    return bare


class _Solver:
    def __init__(self, data: bytes) -> None:
        self._data, self._clock = data, Clock()

    @cached_property
    def _multistart(self) -> Multistart:
        clock = self._clock

        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: Any) -> Clock:
                return clock

        return Unpickler(io.BytesIO(self._data)).load()

    def __call__(self, task: Task, seconds: float) -> Solution | None:
        self._clock.allow(seconds)
        with _ONE_AT_A_TIME, contextlib.suppress(Exception):
            return self._multistart.solve(task)
        return None
