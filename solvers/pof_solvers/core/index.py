"""Finds the index: the fewest blackbox arguments that fix all the others."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.span import Span

COMFORTABLE_DIMENSION = 50
LARGEST_DIMENSION = 500


@dataclass(frozen=True)
class Coordinate:
    """One entry of f, with the symbol x that fixes it."""

    expression: Node
    symbol: Node
    # Why it is in the index, such as "blackbox 'freight'".
    origin: str
    # The expression with its blackbox calls, where `expression` has symbols for their values.
    stated: Node


def arguments_in_order(
    graph: Graph, roots: Sequence[Node], first: Node
) -> Iterator[tuple[Node, Node]]:
    """Each (blackbox node, argument) as a reader meets them, inner arguments before the outer.

    `first` is the earliest of those nodes.
    """
    seen: set[Node] = set()

    def entries(nodes: Sequence[Node]) -> list[tuple[Node, Node, bool]]:
        calls = [
            node
            for node in graph.below(nodes, leaf="blackbox", first=first)
            if graph.operators[node] == "blackbox" and node not in seen
        ]
        return [(call, inner, False) for call in calls for inner in graph.operands[call]][::-1]

    pending = entries(roots)
    while pending:
        call, argument, opened = pending.pop()
        seen.add(call)
        if opened:
            yield call, argument
        else:
            pending += [(call, argument, True), *entries([argument])]


def choose_index(
    graph: Graph, candidates: Sequence[tuple[Node, Node, str]], varying: set[Node]
) -> tuple[list[Coordinate], Span]:
    """Keep the candidates (expression, as stated, origin) that the others do not fix."""
    span = Span(graph, varying)
    index: list[Coordinate] = []
    for expression, stated, origin in candidates:
        symbol = graph.symbol(f"index[{len(index)}]")
        if span.add(expression, symbol):
            index.append(Coordinate(expression, symbol, origin, stated))
    independent = _without_functions_of_others(graph, index, varying)
    if len(independent) < len(index):
        span = span_of(graph, independent, varying)
        # A dropped coordinate may have helped to fix another argument, and still does.
        dropped = [entry.expression for entry in index if entry not in independent]
        for expression, value in zip(dropped, span.express(dropped), strict=True):
            if varying.isdisjoint(graph.below([value])):
                span.add(expression, value)
    return independent, span


def size_warning(subject: str, coordinates: Sequence[Coordinate]) -> str | None:
    """For coordinates that must be searched together. Raises if they are far too many."""
    if len(coordinates) <= COMFORTABLE_DIMENSION:
        return None
    shares = Counter(entry.origin for entry in coordinates).most_common(3)
    advice = (
        f"The largest shares: {', '.join(f'{count} from {name}' for name, count in shares)}. "
        "Pass a blackbox a few summary quantities, not whole vectors, and write what is algebra "
        "as algebra."
    )
    if len(coordinates) > LARGEST_DIMENSION:
        raise ModelError(
            f"{subject} has more than {LARGEST_DIMENSION} coordinates, which no derivative-free "
            f"search can handle. {advice}"
        )
    return (
        f"{subject} has {len(coordinates)} coordinates, and the search is slow beyond "
        f"{COMFORTABLE_DIMENSION}. {advice}"
    )


def span_of(graph: Graph, index: Sequence[Coordinate], varying: set[Node]) -> Span:
    span = Span(graph, varying)
    for coordinate in index:
        span.add(coordinate.expression, coordinate.symbol)
    return span


def _without_functions_of_others(
    graph: Graph, index: list[Coordinate], varying: set[Node]
) -> list[Coordinate]:
    """Drop a coordinate such as s**2 beside s: no index could move both freely."""
    if not 2 <= len(index) <= LARGEST_DIMENSION:
        return index
    parts = {entry: varying.intersection(graph.below([entry.expression])) for entry in index}
    uses = Counter(node for nodes in parts.values() for node in nodes)
    kept = list(index)
    for entry in reversed(index):
        nonlinear = any(graph.operators[node] not in ("sum", "symbol") for node in parts[entry])
        shared = all(uses[node] > 1 for node in parts[entry] if graph.operators[node] == "symbol")
        if nonlinear and shared:
            others = [other for other in kept if other != entry]
            rewritten = span_of(graph, others, varying).express([entry.expression])
            if varying.isdisjoint(graph.below(rewritten)):
                kept = others
    return kept
