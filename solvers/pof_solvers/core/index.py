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


def arguments_in_order(graph: Graph, roots: Sequence[Node]) -> Iterator[tuple[Node, Node]]:
    """Each (blackbox node, argument) as a reader meets them, inner arguments before the outer."""
    seen: set[Node] = set()

    def entries(nodes: Sequence[Node]) -> list[tuple[Node, Node, bool]]:
        calls = [
            node
            for node in graph.below(nodes, leaf="blackbox")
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
    graph: Graph, candidates: Sequence[tuple[Node, str]], varying: set[Node]
) -> tuple[list[Coordinate], Span]:
    """Keep the candidates (expression, origin) that the others do not fix."""
    span = Span(graph, varying)
    index: list[Coordinate] = []
    for expression, origin in candidates:
        symbol = graph.symbol(f"index[{len(index)}]")
        if span.add(expression, symbol):
            index.append(Coordinate(expression, symbol, origin))
            if len(index) > LARGEST_DIMENSION:
                origins = [origin for _, origin in set(candidates)]
                raise ModelError(
                    f"The index has more than {LARGEST_DIMENSION} coordinates, which no "
                    f"derivative-free search can handle. {blame(origins)}"
                )
    independent = _without_functions_of_others(graph, index, varying)
    if len(independent) < len(index):
        span = _span(graph, independent, varying)
    return independent, span


def blame(origins: Sequence[str]) -> str:
    causes = ", ".join(f"{count} from {name}" for name, count in Counter(origins).most_common(3))
    return (
        f"The largest shares: {causes}. Pass a blackbox a few summary quantities, not whole "
        "vectors, and write what is algebra as algebra. A blackbox called at every time point "
        "makes the index as large as the mesh: replace it with a smooth interpolant, or split "
        "the horizon into phases."
    )


def _span(graph: Graph, index: Sequence[Coordinate], varying: set[Node]) -> Span:
    span = Span(graph, varying)
    for coordinate in index:
        span.add(coordinate.expression, coordinate.symbol)
    return span


def _without_functions_of_others(
    graph: Graph, index: list[Coordinate], varying: set[Node]
) -> list[Coordinate]:
    """Drop a coordinate such as s**2 beside s: no index could move both freely."""
    if len(index) < 2:
        return index
    parts = {entry: varying.intersection(graph.below([entry.expression])) for entry in index}
    uses = Counter(node for nodes in parts.values() for node in nodes)
    kept = list(index)
    for entry in reversed(index):
        nonlinear = any(graph.operators[node] not in ("sum", "symbol") for node in parts[entry])
        shared = all(uses[node] > 1 for node in parts[entry] if graph.operators[node] == "symbol")
        if nonlinear and shared:
            others = [other for other in kept if other != entry]
            rewritten = _span(graph, others, varying).express([entry.expression])
            if varying.isdisjoint(graph.below(rewritten)):
                kept = others
    return kept
