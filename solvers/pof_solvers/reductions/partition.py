"""The partitioned problem: an index, the calls it feeds, and a subproblem with both fixed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from pof_solvers.core import builtins
from pof_solvers.core.arrays import Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.index import (
    COMFORTABLE_DIMENSION,
    Coordinate,
    arguments_in_order,
    blame,
    choose_index,
)
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.problem import Problem
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.epigraph import Kinks
from pof_solvers.reductions.substitution import Substitution, substitute_fixed


@dataclass(frozen=True)
class Call:
    """One use of a blackbox. Calls of one `wave` need only the values of earlier waves."""

    site: Site
    # In the symbols of the index and of earlier values.
    arguments: list[Node]
    # Where its outputs lie among all blackbox values.
    values: slice
    # The index coordinates that its values depend on.
    coordinates: list[int]
    wave: int


@dataclass(frozen=True, eq=False)
class Partition:
    problem: Problem
    index: list[Coordinate]
    calls: list[Call]
    value_symbols: list[Node]
    # Its original has the rows f(y) = x first. Its parameters are the index, then the values.
    substitution: Substitution
    # Kinks that have no smooth form, and so joined the index.
    indexed_kinks: int = 0

    @property
    def graph(self) -> Graph:
        return self.problem.program.graph

    @property
    def subproblem(self) -> Program:
        return self.substitution.program

    @property
    def dimension(self) -> int:
        return len(self.index)

    @property
    def symbols(self) -> list[Node]:
        return [coordinate.symbol for coordinate in self.index]

    @cached_property
    def links(self) -> Vector:
        """Which rows of the subproblem are f(y) = x."""
        sources = self.substitution.sources
        return (sources >= 0) & (sources < self.dimension)

    @cached_property
    def opaque(self) -> set[Node]:
        """The nodes of the subproblem that depend on a blackbox value."""
        return self.graph.depending(self.subproblem.order, self.value_symbols)

    @cached_property
    def integer(self) -> Vector:
        whole = set(np.array(self.problem.program.variables, dtype=int)[self.problem.integer])
        return np.array([entry.expression in whole for entry in self.index], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        """The range of the index, from the bounds of the variables."""
        ends = np.array(self.ranges(range(self.dimension), {})).reshape(-1, 2)
        lower, upper = ends[:, 0], ends[:, 1]
        whole = self.integer
        return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

    @cached_property
    def parameter_bounds(self) -> dict[Node, Interval]:
        known = dict(zip(self.symbols, zip(*self.bounds, strict=True), strict=True))
        for call in self.calls:
            if call.site.blackbox.builtin and call.site.name in ("abs", "condition"):
                known[self.value_symbols[call.values.start]] = (0.0, np.inf)
        return known

    def ranges(self, coordinates: Sequence[int], values: dict[Node, Interval]) -> list[Interval]:
        roots = [self.index[i].expression for i in coordinates]
        known = {**self.substitution.original.bounds, **values}
        found = intervals(self.graph, self.graph.below(roots), known)
        return [found[root] for root in roots]

    @cached_property
    def initial(self) -> Vector:
        """The user's initial values within their bounds; where one is missing, near zero."""
        program, given = self.substitution.original, self.problem.initial
        return np.clip(np.nan_to_num(given), program.lower, program.upper)

    @property
    def warning(self) -> str | None:
        if self.dimension <= COMFORTABLE_DIMENSION:
            return None
        return (
            f"The index has {self.dimension} coordinates, and the search is slow beyond "
            f"{COMFORTABLE_DIMENSION}. {blame([entry.origin for entry in self.index])}"
        )

    @cached_property
    def names(self) -> list[str]:
        labels, nodes = self.problem.labels, [entry.expression for entry in self.index]
        return [
            str(labels[node]) if node in labels else describe(self.graph, node) for node in nodes
        ]


def partition(problem: Problem) -> Partition:
    program = rows_to_bounds(problem.program, problem.integer)
    indexed_kinks = 0
    while True:
        result, stubborn = _fix_blackboxes(problem, program)
        if not stubborn:
            return replace(result, indexed_kinks=indexed_kinks) if indexed_kinks else result
        indexed_kinks += len(stubborn)
        program = _mark_kinks(program, stubborn)


def _fix_blackboxes(problem: Problem, program: Program) -> tuple[Partition, set[Node]]:
    """The partition, and the kinks of `program` that it leaves for IPOPT to stumble on."""
    graph = program.graph
    roots = [program.objective, *program.rows]
    order = graph.below([*roots, *problem.extra_index]) if problem.extra_index else program.order
    nodes = [node for node in order if graph.operators[node] == "blackbox"]
    values = {node: _value_symbols(graph, graph.data[node]) for node in nodes}
    outputs = {
        node: values[graph.operands[node][0]][graph.data[node]]
        for node in order
        if graph.operators[node] == "output" and graph.operands[node][0] in values
    }
    candidates = _candidates(problem, program)
    kinks = [node for node in order if graph.operators[node] in ("abs", "max", "min")]
    arguments = [argument for node in nodes for argument in graph.operands[node]]
    parts = [roots, arguments, kinks, [expression for expression, _ in candidates]]
    roots, arguments, open_kinks, expressions = _each(
        parts, graph.substitute([node for part in parts for node in part], outputs)
    )

    varying = graph.depending(graph.below([*roots, *expressions]), program.variables)
    origins = [origin for _, origin in candidates]
    index, span = choose_index(graph, list(zip(expressions, origins, strict=True)), varying)
    parts = [roots, arguments, open_kinks]
    roots, arguments, open_kinks = _each(parts, span.express([n for part in parts for n in part]))

    value_symbols = [symbol for node in nodes for symbol in values[node]]
    links = [graph.difference(entry.expression, entry.symbol) for entry in index]
    zeros = np.zeros(len(index))
    substitution = substitute_fixed(
        replace(
            program,
            objective=roots[0],
            rows=links + roots[1:],
            row_lower=np.append(zeros, program.row_lower),
            row_upper=np.append(zeros, program.row_upper),
            parameters=[entry.symbol for entry in index] + value_symbols,
        )
    )
    calls = _calls(graph, nodes, arguments, index, value_symbols)
    result = Partition(problem, index, calls, value_symbols, substitution)
    if not kinks:
        return result, set()
    stubborn = set(Kinks(result.subproblem, result.parameter_bounds).stubborn)
    # A kink inside f appears in the rows f(y) = x as it was before the index was written in.
    forms = (graph.substitute(kinks, outputs), open_kinks)
    found = {
        kink
        for form in forms
        for kink, final in zip(kinks, graph.substitute(form, substitution.fixed), strict=True)
        if final in stubborn
    }
    if stubborn and not found:
        raise ModelError(
            f"The kink {describe(graph, min(stubborn))} has no smooth form where it stands. "
            "Wrap it in a function marked with @pof.blackbox."
        )
    return result, found


def _each(parts: Sequence[Sequence[Node]], flat: list[Node]) -> list[list[Node]]:
    ends = np.cumsum([len(part) for part in parts]).tolist()
    return [flat[end - len(part) : end] for part, end in zip(parts, ends, strict=True)]


def _value_symbols(graph: Graph, site: Site) -> list[Node]:
    count = site.blackbox.outputs
    return [graph.symbol(f"{site.name}(...)" + f"[{k}]" * (count > 1)) for k in range(count)]


def _candidates(problem: Problem, program: Program) -> list[tuple[Node, str]]:
    graph = program.graph
    integers = {program.variables[i] for i in np.flatnonzero(problem.integer)}
    found = []
    roots = [program.objective, *program.rows, *problem.extra_index]
    for call, argument in arguments_in_order(graph, roots):
        site = graph.data[call]
        found.append((argument, site.name if site.blackbox.builtin else f"blackbox '{site.name}'"))
    found += [(node, "the index option") for node in problem.extra_index]
    if not integers:
        return found
    # An integer variable must be a coordinate of its own, so it precedes any sum that holds it.
    ordered = []
    for expression, origin in found:
        inside = integers.intersection(graph.below([expression]))
        ordered += [*((node, "integer variables") for node in sorted(inside)), (expression, origin)]
    return ordered + [(node, "integer variables") for node in sorted(integers)]


def _calls(
    graph: Graph,
    nodes: list[Node],
    arguments: list[Node],
    index: list[Coordinate],
    value_symbols: list[Node],
) -> list[Call]:
    position = {entry.symbol: i for i, entry in enumerate(index)}
    owner: dict[Node, Call] = {}
    calls = []
    for node, own in zip(nodes, _each([graph.operands[n] for n in nodes], arguments), strict=True):
        site, used = graph.data[node], graph.below(own)
        direct = {position[inner] for inner in used if inner in position}
        earlier = [owner[inner] for inner in used if inner in owner]
        # A coordinate that holds a value has its range only once that value is known.
        awaited = graph.below([index[i].expression for i in direct]) if owner else []
        waves = [owner[inner].wave for inner in (*used, *awaited) if inner in owner]
        call = Call(
            site,
            own,
            slice(len(owner), len(owner) + site.blackbox.outputs),
            sorted(direct.union(*(inner.coordinates for inner in earlier))),
            max(waves, default=-1) + 1,
        )
        owner.update(dict.fromkeys(value_symbols[call.values], call))
        calls.append(call)
    return calls


def _mark_kinks(program: Program, kinks: set[Node]) -> Program:
    """Write those kinks with a blackbox `abs`, using max(a, b) = (a + b + |a - b|) / 2."""
    graph = program.graph

    def rule(node: Node, rebuilt: Node) -> Node:
        if node not in kinks:
            return rebuilt
        name, operands = graph.operators[node], graph.operands[rebuilt]
        if name == "abs":
            return builtins.call(graph, builtins.ABS, operands[0])

        def extreme(left: Node, right: Node) -> Node:
            gap = builtins.call(graph, builtins.ABS, graph.difference(left, right))
            return graph.sum([(left, 0.5), (right, 0.5), (gap, 0.5 if name == "max" else -0.5)])

        return reduce(extreme, operands)

    return program.with_roots(graph.transform([program.objective, *program.rows], rule))
