"""Which expressions take whole values only."""

from collections.abc import Set

from pof_solvers.core.graph import Graph, Node


def is_whole(graph: Graph, root: Node, integers: Set[Node]) -> bool:
    """True for sums and products of integers, of whole numbers and of steps with whole values."""
    for node in graph.below([root], leaf="step"):
        name, data = graph.operators[node], graph.data[node]
        if name == "step":
            numbers = [n for p in data.pieces for n in (p.offset, 0.5 * bool(p.slope or p.hull))]
        elif name in ("sum", "constant"):
            numbers = [*data[0], data[1]] if name == "sum" else [data]
        elif node in integers or name in ("mul", "select", "abs", "max", "min"):
            continue
        else:
            return False
        if any(number % 1 for number in numbers):
            return False
    return True
