"""A parametric nonlinear program on the graph."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, filterfalse

import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Vector
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval

Bounded = tuple[Node, float, float]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `objective` over `variables` within their bounds, with `rows` within theirs."""

    graph: Graph
    variables: list[Node]
    lower: Vector
    upper: Vector
    objective: Node
    rows: list[Node]
    row_lower: Vector
    row_upper: Vector
    parameters: Sequence[Node] = ()
    # The variables that take whole values only.
    integers: frozenset[Node] = frozenset()
    # Pairs (binary, variable), where the variable must be zero whenever the binary is.
    switches: tuple[tuple[Node, Node], ...] = ()

    @cached_property
    def order(self) -> list[Node]:
        return self.graph.below([self.objective, *self.rows])

    @cached_property
    def varying(self) -> set[Node]:
        """The nodes that depend on a variable."""
        return self.graph.depending(self.order, self.variables)

    @cached_property
    def bounds(self) -> dict[Node, Interval]:
        limits = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return dict(zip(self.variables, limits, strict=True))

    @cached_property
    def whole(self) -> Vector:
        """Which of the variables are integers."""
        return np.array([variable in self.integers for variable in self.variables], dtype=bool)

    @cached_property
    def nonlinear(self) -> list[Node]:
        """The nodes that are neither variables, constants nor sums."""
        operators, plain = self.graph.operators, ("symbol", "constant", "sum")
        return [node for node in self.order if operators[node] not in plain]

    @cached_property
    def linear(self) -> tuple[sparse.csc_matrix, list[float], list[Node]]:
        """`linear_rows` with every sum opened, as HiGHS and SCIP see them."""
        return linear_rows(self, math.inf)

    @property
    def holds_surrogates(self) -> bool:
        return any(self.graph.data[node].learned for node in self.nodes("function"))

    def nodes(self, name: str) -> list[Node]:
        """Those with one nonlinear operator."""
        return [node for node in self.nonlinear if self.graph.operators[node] == name]

    @property
    def work(self) -> int:
        """What its values at one point cost, in ordinary nodes."""
        return len(self.order) + sum(self.graph.data[node].work for node in self.nodes("piecewise"))

    def rewritten(self, rule: Callable[[Node, Node], Node]) -> "Program":
        """The program after `Graph.transform`."""
        return self.with_roots(self.graph.transform([self.objective, *self.rows], rule, self.order))

    def substituted(self, mapping: Mapping[Node, Node]) -> "Program":
        """The program after `Graph.substitute`."""
        roots = [self.objective, *self.rows]
        changing = sorted(self.graph.depending(self.order, mapping))
        return self.with_roots(self.graph.transform(roots, mapping.get, changing))

    def at(self, roots: Sequence[Node], point: Vector) -> list[float]:
        """The values of some nodes, in a program without parameters."""
        return values_at(self.graph, roots, dict(zip(self.variables, point.tolist(), strict=True)))

    def given(self, parameters: Vector) -> "Program":
        """The program with numbers for its parameters."""
        if not len(parameters):
            return self
        numbers = dict(zip(self.parameters, map(self.graph.constant, parameters), strict=True))
        return replace(self.substituted(numbers), parameters=())

    def with_roots(self, roots: Sequence[Node]) -> "Program":
        """The program with its objective and rows replaced, in that order."""
        if list(roots) == [self.objective, *self.rows]:
            return self
        return replace(self, objective=roots[0], rows=list(roots[1:]))

    def adding(self, variables: Sequence[Bounded] = (), rows: Sequence[Bounded] = ()) -> "Program":
        if not variables and not rows:
            return self
        return replace(
            self,
            variables=self.variables + [entry[0] for entry in variables],
            lower=np.append(self.lower, [entry[1] for entry in variables]),
            upper=np.append(self.upper, [entry[2] for entry in variables]),
            rows=self.rows + [entry[0] for entry in rows],
            row_lower=np.append(self.row_lower, [entry[1] for entry in rows]),
            row_upper=np.append(self.row_upper, [entry[2] for entry in rows]),
        )

    def keeping_rows(self, kept: Vector) -> "Program":
        """The program with the rows where the mask `kept` is true."""
        if np.all(kept):
            return self
        rows = [row for row, keep in zip(self.rows, kept, strict=True) if keep]
        return replace(
            self, rows=rows, row_lower=self.row_lower[kept], row_upper=self.row_upper[kept]
        )

    def rows_among(self, nodes: set[Node]) -> Vector:
        return np.array([row in nodes for row in self.rows], dtype=bool)


def linear_rows(
    program: Program, depth: float = 4
) -> tuple[sparse.csc_matrix, list[float], list[Node]]:
    """The rows as matrix × (variables, then other terms) + offsets: matrix, offsets, terms."""
    terms: list[Node] = []
    weights: list[float] = []
    starts, offsets = [0], []
    for row in program.rows:
        form, offset = program.graph.linear_form(row, depth)
        terms += form
        weights += form.values()
        starts.append(len(terms))
        offsets.append(offset)
    column = dict(zip(program.variables, count()))
    others = list(dict.fromkeys(filterfalse(column.__contains__, terms)))
    column.update(zip(others, count(len(column))))
    entries = np.fromiter(weights, float), np.fromiter(map(column.get, terms), int), starts
    return sparse.csr_matrix(entries, shape=(len(offsets), len(column))).tocsc(), offsets, others
