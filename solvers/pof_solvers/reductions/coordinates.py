"""The index as users see it.

It has a coordinate for every integer and visible step, although the engines take those and only
the blackboxes' arguments are searched.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Node
from pof_solvers.core.index import Coordinate, span_of
from pof_solvers.core.intervals import intervals
from pof_solvers.core.problem import Problem
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe


@dataclass(frozen=True, eq=False)
class Coordinates:
    problem: Problem
    # With the bounds of the variables.
    program: Program
    entries: Sequence[Coordinate]
    searched: Sequence[Coordinate]
    value_symbols: Sequence[Node]

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def names(self) -> list[str]:
        labels, graph = self.problem.labels, self.program.graph
        nodes = [entry.stated for entry in self.entries]
        return [str(labels[node]) if node in labels else describe(graph, node) for node in nodes]

    @cached_property
    def integer(self) -> Vector:
        return np.array([e.expression in self.program.integers for e in self.entries], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        """From the bounds of the variables."""
        graph, roots = self.program.graph, [entry.expression for entry in self.entries]
        found = intervals(graph, graph.below(roots), self.program.bounds)
        ends = np.array([found[root] for root in roots]).reshape(-1, 2)
        lower, upper, whole = ends[:, 0], ends[:, 1], self.integer
        return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

    @cached_property
    def places(self) -> Vector:
        """For each, its place among the searched coordinates, or -1."""
        place = {entry.expression: i for i, entry in enumerate(self.searched)}
        return np.array([place.get(entry.expression, -1) for entry in self.entries], dtype=int)

    @cached_property
    def _values(self) -> Expressions:
        roots = [entry.expression for entry in self.entries]
        return Expressions(self.program.graph, roots, self.program.variables, self.value_symbols)

    def at(self, point: Vector, parameters: Vector) -> Vector:
        """At a point of the model. `parameters` are the searched index, then any values."""
        count, shared = len(self.searched), self.places >= 0
        found = np.zeros(len(self))
        if not shared.all():
            values = np.resize(np.append(parameters[count:], np.nan), len(self.value_symbols))
            found = self._values(point, values)
        found[shared] = parameters[self.places[shared]]
        return found + 0.0

    def searched_at(self, x: Vector) -> Vector:
        """The searched index that goes with `x`, and NaN where `x` leaves it open."""
        found, shared = np.full(len(self.searched), np.nan), self.places >= 0
        found[self.places[shared]] = x[shared]
        missing = np.flatnonzero(np.isnan(found)).tolist()
        if missing:
            graph, symbols = self.program.graph, [entry.symbol for entry in self.entries]
            roots = [entry.expression for entry in (*self.entries, *self.searched)]
            varying = graph.depending(graph.below(roots), self.program.variables)
            span = span_of(graph, self.entries, varying)
            roots = span.express([self.searched[i].expression for i in missing])
            unknown = [*self.program.variables, *self.value_symbols]
            found[missing] = Expressions(graph, roots, unknown, symbols)(
                np.full(len(unknown), np.nan), x
            )
        return found
