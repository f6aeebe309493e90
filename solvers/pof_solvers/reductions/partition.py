"""The partitioned problem: an index, the calls it feeds, and a subproblem with both fixed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pof_solvers.core import builtins
from pof_solvers.core.arrays import Vector, power_of_two
from pof_solvers.core.blackbox import Site
from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.index import (
    Coordinate,
    arguments_in_order,
    choose_index,
    size_warning,
)
from pof_solvers.core.intervals import Interval, intervals
from pof_solvers.core.operators import KINKS
from pof_solvers.core.problem import Problem
from pof_solvers.core.program import Program
from pof_solvers.core.span import Span
from pof_solvers.core.text import describe
from pof_solvers.core.wholeness import is_whole
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.coordinates import Coordinates
from pof_solvers.reductions.epigraph import Kinks
from pof_solvers.reductions.links import limits_on_scores
from pof_solvers.reductions.scaling import typical_sizes
from pof_solvers.reductions.substitution import Substitution, substitute_fixed


@dataclass(frozen=True)
class Call:
    """One use of a blackbox. Calls of one `wave` need only the values of earlier waves."""

    site: Site
    # In the symbols of the index and of earlier values.
    arguments: list[Node]
    # The same in the model's variables and earlier values.
    stated: list[Node]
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
    # The whole model on the symbols of the values, before the index is fixed.
    whole: Program
    # The index as users see it.
    reported: Coordinates

    @property
    def graph(self) -> Graph:
        return self.problem.program.graph

    @property
    def subproblem(self) -> Program:
        return self.substitution.program

    @property
    def dimension(self) -> int:
        return len(self.index)

    @cached_property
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
        return np.array([symbol in self.subproblem.integers for symbol in self.symbols], dtype=bool)

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        """The range of the index, from the bounds of the variables."""
        ends = np.array(self.ranges(range(self.dimension), {})).reshape(-1, 2)
        lower, upper = ends[:, 0], ends[:, 1]
        whole = self.integer
        return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)

    @cached_property
    def discrete(self) -> bool:
        """Whether the subproblem has choices to make."""
        return has_choices(self.subproblem, self.parameter_bounds)

    @cached_property
    def parameter_bounds(self) -> dict[Node, Interval]:
        known = dict(zip(self.symbols, zip(*self.bounds, strict=True), strict=True))
        for call in self.calls:
            if call.site.blackbox.builtin and call.site.name in ("abs", "condition"):
                known[self.value_symbols[call.values.start]] = (0.0, np.inf)
        return known

    def is_discrete(self, node: Node) -> bool:
        """Whether integer variables alone make up that expression."""
        graph, integers = self.graph, self.whole.integers
        symbols = {
            n for n in graph.below([node] * bool(integers)) if graph.operators[n] == "symbol"
        }
        return bool(symbols) and symbols <= integers

    @cached_property
    def discrete_coordinates(self) -> Vector:
        return np.array([self.is_discrete(entry.expression) for entry in self.index], dtype=bool)

    def with_integers(self, index: Vector, point: Vector) -> Vector:
        """The index, with its discrete coordinates taken from a point of the model."""
        index, own = index.copy(), np.flatnonzero(self.discrete_coordinates)
        index[own] = self.whole.at([self.index[i].expression for i in own], np.round(point))
        return index + 0.0

    def axes(self, call: Call) -> list[int] | None:
        """The coordinate that each argument is, if each is one of its own."""
        places = {self.index[i].symbol: i for i in call.coordinates}
        distinct = len(set(call.arguments)) == len(call.arguments)
        known = distinct and not call.wave and all(node in places for node in call.arguments)
        return [places[node] for node in call.arguments] if known else None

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

    @cached_property
    def sizes(self) -> Vector:
        """The likely magnitude of each variable of the model."""
        program, scales = self.substitution.original, self.problem.scales
        typical = typical_sizes(program.lower, program.upper, self.problem.initial)
        return typical if scales is None else 1 / power_of_two(scales.variables, 1 / typical)

    def size_warning(self, *, together: bool) -> str | None:
        """`together` if all coordinates are searched at once, and not each blackbox's by itself."""
        if together or not self.calls:
            return size_warning("The index", self.index)
        searched = [call for call in self.calls if call.site.gradient is None]
        if not searched:
            return None
        widest = max(searched, key=lambda call: len(call.coordinates))
        coordinates = [self.index[i] for i in widest.coordinates]
        return size_warning(f"The index of blackbox '{widest.site.name}'", coordinates)


def has_choices(program: Program, parameter_bounds: Mapping[Node, Interval]) -> bool:
    """Whether it has integers, steps, or kinks with no smooth form."""
    steps = program.nodes("step")
    return bool(
        program.whole.any()
        or (steps and not program.varying.isdisjoint(steps))
        or (kinks := Kinks(program, parameter_bounds)).stubborn
        or not program.varying.isdisjoint(set(program.nodes("piecewise")) - kinks.convex)
    )


def partition(problem: Problem, *, exact: bool = True) -> Partition:
    """With `exact`, integers and visible steps stay in the subproblem; else they join the index."""
    stated = _prepared(problem)
    _check_choices(stated)
    if not exact:
        return _with_everything_indexed(problem, stated)
    graph, extra = stated.graph, list(problem.extra_index)
    order = graph.below([stated.objective, *stated.rows, *extra]) if extra else stated.order
    calls = [graph.data[node] for node in order if graph.operators[node] == "blackbox"]
    if not stated.integers and not any(map(builtins.is_visible, calls)):
        result = _fix_blackboxes(problem, stated, extra, exact=True)[0]
        if not result.discrete:
            return result
    if any(graph.operators[node] in KINKS for node in stated.nonlinear):
        reported = _with_everything_indexed(problem, stated).index
    else:
        reported = _choose(stated, extra, _Values(graph, order), exact=False)[0]
    parts = [[stated.objective, *stated.rows], extra, [entry.stated for entry in reported]]
    roots, extra, shown = _each(parts, builtins.reveal(graph, [n for part in parts for n in part]))
    entries = [replace(entry, expression=node) for entry, node in zip(reported, shown, strict=True)]
    holding = [new != old for new, old in zip(roots[1:], stated.rows, strict=True)]
    revealed = limits_on_scores(stated.with_roots(roots), holding)
    return _fix_blackboxes(problem, revealed, extra, entries, exact=True)[0]


def _prepared(problem: Problem) -> Program:
    """With its integers marked, its rows in the user's scale, and simple rows as bounds."""
    program, graph = problem.program, problem.program.graph
    integers = frozenset(program.variables[i] for i in np.flatnonzero(problem.integer))
    if integers:
        program = replace(program, integers=integers)
    if problem.scales is not None:
        factors = problem.row_scales
        rows = [graph.sum([pair]) for pair in zip(program.rows, factors.tolist(), strict=True)]
        lower, upper = factors * program.row_lower, factors * program.row_upper
        program = replace(program, rows=rows, row_lower=lower, row_upper=upper)
    return rows_to_bounds(program)


def _check_choices(program: Program) -> None:
    graph = program.graph
    for node in program.nodes("blackbox"):
        site = graph.data[node]
        offered = {place: (own.first, own.last) for place, own in site.choices.items()}
        if site.blackbox.builtin and site.name == "choice":
            offered[0] = site.blackbox.pieces[0].first, site.blackbox.pieces[-1].last
        for place, (first, last) in offered.items():
            (k,) = builtins.reveal(graph, [graph.operands[node][place]])
            low, high = intervals(graph, graph.below([k]), program.bounds)[k]
            inside = first - 1 < low and high < last + 1
            symbols = {n for n in graph.below([k]) if graph.operators[n] == "symbol"}
            if not (
                inside and symbols <= program.integers and is_whole(graph, k, program.integers)
            ):
                raise ModelError(
                    f"pof.choice has the options {first} to {last}, but "
                    f"'{describe(graph, k)}' takes any {'whole ' * (not inside)}number from "
                    f"{low:g} to {high:g}. Make it an integer variable with the bounds "
                    f"({first}, {last})."
                )


def _with_everything_indexed(problem: Problem, program: Program) -> Partition:
    while True:
        result, stubborn = _fix_blackboxes(problem, program, problem.extra_index, exact=False)
        if not stubborn:
            return result
        program = _mark_kinks(program, stubborn)


class _Values:
    """A symbol for each value of each blackbox call."""

    def __init__(self, graph: Graph, order: Sequence[Node]) -> None:
        self._graph = graph
        self.calls = [node for node in order if graph.operators[node] == "blackbox"]
        of_call = {node: _value_symbols(graph, graph.data[node]) for node in self.calls}
        self.symbols = [symbol for node in self.calls for symbol in of_call[node]]
        self._outputs = {
            node: of_call[graph.operands[node][0]][graph.data[node]]
            for node in (order if self.calls else ())
            if graph.operators[node] == "output" and graph.operands[node][0] in of_call
        }

    def written_into(self, *parts: Sequence[Node]) -> list[list[Node]]:
        flat = [node for part in parts for node in part]
        return _each(parts, self._graph.substitute(flat, self._outputs))


def _choose(
    program: Program, extra: Sequence[Node], values: _Values, *, exact: bool
) -> tuple[list[Coordinate], Span]:
    graph, candidates = program.graph, _candidates(program, extra, values.calls, exact)
    (expressions,) = values.written_into([node for node, _ in candidates])
    arguments = [argument for node in values.calls for argument in graph.operands[node]]
    used = graph.below([*expressions, *values.written_into(arguments)[0]])
    varying = graph.depending(used, program.variables)
    entries = [(node, *entry) for node, entry in zip(expressions, candidates, strict=True)]
    return choose_index(graph, entries, varying)


def _fix_blackboxes(
    problem: Problem,
    program: Program,
    extra: Sequence[Node],
    reported: Sequence[Coordinate] | None = None,
    *,
    exact: bool,
) -> tuple[Partition, set[Node]]:
    """The partition, and unless it is `exact`, the kinks that IPOPT would stumble on."""
    graph, roots = program.graph, [program.objective, *program.rows]
    order = graph.below([*roots, *extra]) if extra else program.order
    fresh, values = len(graph.data), _Values(graph, order)
    index, span = _choose(program, extra, values, exact=exact)
    kinks = [] if exact else [node for node in order if graph.operators[node] in KINKS]
    arguments = [argument for node in values.calls for argument in graph.operands[node]]
    shown = [entry.expression for entry in reported or ()]
    roots, arguments, plain_kinks, shown = values.written_into(roots, arguments, kinks, shown)
    whole, open_kinks = replace(program.with_roots(roots), parameters=values.symbols), plain_kinks
    stated = arguments
    if index:
        written = range(fresh, len(graph.data))
        span.varying |= graph.depending([*order, *written], program.variables)
        parts = [roots, arguments, plain_kinks]
        roots, arguments, open_kinks = _each(parts, span.express([n for p in parts for n in p]))

    links = [graph.difference(entry.expression, entry.symbol) for entry in index]
    zeros = np.zeros(len(index))
    integers = [e.symbol for e in index if is_whole(graph, e.expression, program.integers)]
    if not exact:
        integers = [entry.symbol for entry in index if entry.expression in program.integers]
    linked = replace(
        program,
        objective=roots[0],
        rows=links + roots[1:],
        row_lower=np.append(zeros, program.row_lower),
        row_upper=np.append(zeros, program.row_upper),
        parameters=[entry.symbol for entry in index] + values.symbols,
        integers=program.integers.union(integers),
    )
    substitution = substitute_fixed(linked if index or values.symbols else whole)
    calls = _calls(graph, values.calls, arguments, stated, index, values.symbols)
    entries = index
    if reported is not None:
        pairs = zip(reported, _without_calls(graph, shown), strict=True)
        entries = [replace(entry, expression=node) for entry, node in pairs]
    seen = Coordinates(problem, whole, entries, index, values.symbols)
    result = Partition(problem, index, calls, values.symbols, substitution, whole, seen)
    if not kinks:
        return result, set()
    stubborn = set(Kinks(result.subproblem, result.parameter_bounds).stubborn)
    # A kink inside f appears in the rows f(y) = x as it was before the index was written in.
    found = {
        kink
        for form in (plain_kinks, open_kinks)
        for kink, final in zip(kinks, graph.substitute(form, substitution.fixed), strict=True)
        if final in stubborn
    }
    if stubborn and not found:
        raise ModelError(
            f"The kink {describe(graph, min(stubborn))} has no smooth form where it stands. "
            "Wrap it in a function marked with @pof.blackbox."
        )
    return result, found


def _without_calls(graph: Graph, roots: Sequence[Node]) -> list[Node]:
    """A call that is written otherwise in the model has no value to go by."""

    def rule(node: Node, rebuilt: Node) -> Node:
        called = [graph.operators[inner] for inner in graph.operands[node]] == ["blackbox"]
        return graph.constant(np.nan) if called else rebuilt

    return graph.transform(roots, rule)


def _each(parts: Sequence[Sequence[Node]], flat: list[Node]) -> list[list[Node]]:
    ends = np.cumsum([len(part) for part in parts]).tolist()
    return [flat[end - len(part) : end] for part, end in zip(parts, ends, strict=True)]


def _value_symbols(graph: Graph, site: Site) -> list[Node]:
    count = site.blackbox.outputs
    return [graph.symbol(f"{site.name}(...)" + f"[{k}]" * (count > 1)) for k in range(count)]


def _candidates(
    program: Program, extra: Sequence[Node], calls: Sequence[Node], exact: bool
) -> list[tuple[Node, str]]:
    graph, integers = program.graph, program.integers
    found = []
    roots = [program.objective, *program.rows, *extra]
    for call, argument in arguments_in_order(graph, roots, min(calls)) if calls else ():
        site = graph.data[call]
        found.append((argument, site.name if site.blackbox.builtin else f"blackbox '{site.name}'"))
    found += [(node, "the index option") for node in extra]
    if not integers:
        return found
    # An integer variable precedes an argument that holds it, or if `exact`, that it alone fixes.
    ordered = []
    for expression, origin in found:
        symbols = [node for node in graph.below([expression]) if graph.operators[node] == "symbol"]
        inside = [] if exact and len(symbols) > 1 else [n for n in symbols if n in integers]
        ordered += [*((node, "integer variables") for node in inside), (expression, origin)]
    return ordered + [(node, "integer variables") for node in ([] if exact else sorted(integers))]


def _calls(
    graph: Graph,
    nodes: list[Node],
    arguments: list[Node],
    stated: list[Node],
    index: list[Coordinate],
    value_symbols: list[Node],
) -> list[Call]:
    position = {entry.symbol: i for i, entry in enumerate(index)}
    owner: dict[Node, Call] = {}
    calls = []
    parts = [_each([graph.operands[n] for n in nodes], flat) for flat in (arguments, stated)]
    for node, own, as_stated in zip(nodes, *parts, strict=True):
        site, used = graph.data[node], graph.below(own)
        direct = {position[inner] for inner in used if inner in position}
        earlier = [owner[inner] for inner in used if inner in owner]
        # A coordinate that holds a value has its range only once that value is known.
        awaited = graph.below([index[i].expression for i in direct]) if owner else []
        waves = [owner[inner].wave for inner in (*used, *awaited) if inner in owner]
        call = Call(
            site,
            own,
            as_stated,
            slice(len(owner), len(owner) + site.blackbox.outputs),
            sorted(direct.union(*(inner.coordinates for inner in earlier))),
            max(waves, default=-1) + 1,
        )
        owner.update(dict.fromkeys(value_symbols[call.values], call))
        calls.append(call)
    return calls


def _mark_kinks(program: Program, kinks: set[Node]) -> Program:
    graph = program.graph

    def rule(node: Node, rebuilt: Node) -> Node:
        if node not in kinks:
            return rebuilt
        return builtins.with_absolute(graph, graph.operators[node], graph.operands[rebuilt])

    return program.rewritten(rule)
