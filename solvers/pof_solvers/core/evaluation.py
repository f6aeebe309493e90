"""Values of a few nodes at one point, where compiling them would cost more than it saves."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.operators import compute


def values_at(
    graph: Graph,
    roots: Sequence[Node],
    known: Mapping[Node, float],
    step: Callable[[Node, float], float] | None = None,
) -> list[float]:
    """`step` gives the value of a step from its argument's, in place of the step's own rule."""
    found: dict[Node, Any] = {}
    for node in graph.below(roots):
        name, data = graph.operators[node], graph.data[node]
        operands = [found[inner] for inner in graph.operands[node]]
        if name == "symbol":
            found[node] = known[node]
        elif name == "constant":
            found[node] = data
        elif name == "sum":
            terms = (w * term for w, term in zip(data[0], operands, strict=True))
            found[node] = float(sum(terms) + data[1])
        elif name == "step":
            found[node] = data(operands[0]) if step is None else step(node, operands[0])
        elif name == "piecewise":
            found[node] = data.at(np.array([operands], dtype=float)).item()
        elif name == "function":
            found[node] = data.at(operands)
        elif name == "output":
            found[node] = operands[0][data]
        else:
            found[node] = compute(name, *operands)
    return [found[root] for root in roots]
