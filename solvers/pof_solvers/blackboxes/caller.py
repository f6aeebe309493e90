"""Calls all the blackboxes of a model at an index."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.gateway import Failure, Gateway, Request
from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.reductions.partition import Partition


@dataclass(eq=False)
class Called:
    """The index followed by the blackbox values: the parameters of one subproblem."""

    parameters: Vector
    # One for each call of the partition that was made.
    requests: dict[int, Request] = field(default_factory=dict)
    failure: str | None = None
    # A coordinate that holds a blackbox value turned out to lie outside its range.
    outside: bool = False


@dataclass(frozen=True, eq=False)
class Noise:
    # The standard deviation of each blackbox value in one call.
    levels: Vector
    # Of the objective that the answer's estimates give.
    standard_error: float
    # If it rests on surrogates for want of calls: the uses checked, all uses, and the largest miss.
    checks: tuple[int, int, float] | None = None


class Caller:
    def __init__(self, partition: Partition, gateway: Gateway) -> None:
        self.partition, self.gateway = partition, gateway
        # Set once the answer rests on estimates.
        self.noise: Noise | None = None
        graph, calls = partition.graph, partition.calls
        roots = [argument for call in calls for argument in call.arguments]
        self._arguments = Expressions(graph, roots, [], partition.subproblem.parameters)
        self._ends = np.cumsum([0] + [len(call.arguments) for call in calls])
        wave_of = {s: call.wave for call in calls for s in partition.value_symbols[call.values]}
        nested = any(call.wave for call in calls) or partition.problem.extra_index
        # The wave before which each coordinate's range is known; 0 unless it holds a value.
        self.waits = np.array(
            [
                max([wave_of.get(node, -1) for node in graph.below([entry.expression])]) + 1
                if nested
                else 0
                for entry in partition.index
            ],
            dtype=int,
        )

    @cached_property
    def index_function(self) -> Expressions:
        """f, of the model's variables and the blackbox values."""
        partition = self.partition
        roots = [entry.expression for entry in partition.index]
        variables = partition.problem.program.variables
        return Expressions(partition.graph, roots, variables, partition.value_symbols)

    def arguments(self, parameters: Vector) -> list[Vector]:
        """The arguments of each call."""
        return np.split(self._arguments(np.empty(0), parameters) + 0.0, self._ends[1:])[:-1]

    def requests(self, index: Vector) -> list[Request]:
        """Those of the calls at an index that need no other's value."""
        unknown = np.full(len(self.partition.value_symbols), np.nan)
        pairs = zip(self.partition.calls, self.arguments(np.append(index, unknown)), strict=True)
        return [
            Request(call.site, tuple(own.tolist())) for call, own in pairs if np.isfinite(own).all()
        ]

    def known_values(self, index: Vector) -> Vector:
        """After an evaluation at that index. NaN where a call failed."""
        return self.call([index], clip=True)[0].parameters[len(index) :]

    def start(self) -> Vector:
        """f at the initial values. This calls a blackbox only if it feeds another."""
        partition = self.partition
        index = self._initial_index(np.zeros(len(partition.value_symbols)))
        if self.waits.any():
            called = self.call([np.where(self.waits > 0, np.nan, index)], clip=True)[0]
            completed = called.parameters[: partition.dimension]
            index = np.where(np.isnan(completed), index, completed)
        return index

    def _initial_index(self, values: Vector) -> Vector:
        partition = self.partition
        index = self.index_function(partition.initial, values)
        index = np.where(np.isfinite(index), index, 1.0)
        return np.clip(np.where(partition.integer, np.round(index), index), *partition.bounds)

    def call(self, indices: Sequence[Vector], *, clip: bool) -> list[Called]:
        """With `clip`, a coordinate is moved into a range that an inner value reveals."""
        partition, dimension = self.partition, self.partition.dimension
        unknown = np.full(len(partition.value_symbols), np.nan)
        batch = [Called(np.append(index, unknown)) for index in indices]
        for wave in range(max((call.wave for call in partition.calls), default=-1) + 1):
            asked = [entry for called in batch for entry in self._requests(called, wave, clip)]
            outcomes = self.gateway.call([called.requests[number] for called, number in asked])
            for (called, number), outcome in zip(asked, outcomes, strict=True):
                if not isinstance(outcome, Failure):
                    called.parameters[dimension:][partition.calls[number].values] = outcome
                elif called.failure is None:
                    called.failure = f"{called.requests[number]} {outcome.cause}"
        for called in batch:
            if called.failure and self._unaffected(called.parameters):
                called.parameters, called.failure = np.nan_to_num(called.parameters), None
        return batch

    def _requests(self, called: Called, wave: int, clip: bool) -> list[tuple[Called, int]]:
        if wave:
            self._confine(called, np.flatnonzero(self.waits == wave), clip)
        if called.outside or (called.failure and not self._guarded):
            return []
        asked = []
        for number, own in enumerate(self.arguments(called.parameters)):
            call = self.partition.calls[number]
            if call.wave == wave and np.isfinite(own).all():
                called.requests[number] = Request(call.site, tuple(own.tolist()))
                asked.append((called, number))
            elif call.wave == wave and called.failure is None:
                called.failure = f"an argument of {call.site.name} is undefined"
        return asked

    def _confine(self, called: Called, coordinates: Vector, clip: bool) -> None:
        partition = self.partition
        values = called.parameters[partition.dimension :]
        if not len(coordinates) or called.failure:
            return
        known = {s: (v, v) for s, v in zip(partition.value_symbols, values, strict=True) if v == v}
        given = called.parameters[coordinates]
        if np.isnan(given).any():
            given = self._initial_index(np.nan_to_num(values))[coordinates]
        confined = np.clip(given, *np.array(partition.ranges(list(coordinates), known)).T)
        called.outside = not clip and not np.allclose(confined, given, rtol=1e-14, atol=0)
        called.parameters[coordinates] = confined if clip else given

    @cached_property
    def _guarded(self) -> Expressions | None:
        """The subproblem's expressions, if a condition could make a failed value irrelevant."""
        program = self.partition.subproblem
        if not any(program.graph.operators[node] == "select" for node in program.order):
            return None
        roots = [program.objective, *program.rows]
        return Expressions(program.graph, roots, program.variables, program.parameters)

    def _unaffected(self, parameters: Vector) -> bool:
        if self._guarded is None:
            return False
        point = self.partition.initial[self.partition.substitution.kept]
        failed, patched = (self._guarded(point, p) for p in (parameters, np.nan_to_num(parameters)))
        return bool(np.isfinite(patched).all() and np.array_equal(failed, patched))
