"""Tighter ranges for the arguments of kinks that hold other kinks, as a network's layers do.

Each kink lies between two lines. Those are substituted back to the variables, as in the DeepPoly
method of Singh, Gehr, Püschel and Vechev, so that terms which cancel do not widen the range.
"""

import math

import numpy as np

from pof_solvers.core.arrays import Matrix
from pof_solvers.core.clock import checkpoint
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval

# As a share of a sum's terms, what its round-off stays within.
_ROUND_OFF = 1e-12


def tightened(
    graph: Graph, steps: list[Node], ranges: dict[Node, Interval]
) -> dict[Node, Interval]:
    """Of those arguments. `steps` are in the graph's order, and `ranges` hold all below them."""
    kinks = [node for node in steps if _is_kink(graph, node, ranges)]
    forms = {node: graph.linear_form(graph.operands[node][0]) for node in kinks}
    # Of each kink, planes above it and above its negative: weights on the leaves, and a constant.
    planes: dict[Node, tuple[dict[Node, int], Matrix]] = {}
    found: dict[Node, Interval] = {}
    nested = {inner for terms, _ in forms.values() for inner in terms if inner in forms}
    for node in kinks:
        terms, offset = forms[node]
        if node not in nested and nested.isdisjoint(terms):
            continue
        checkpoint()
        leaves = [leaf for t in terms for leaf in (planes[t][0] if t in planes else [t])]
        places = {leaf: k for k, leaf in enumerate(dict.fromkeys(leaves))}
        sides = np.zeros((2, len(places) + 1))
        sides[:, -1] = offset, -offset
        for term, weight in terms.items():
            own, bounds = planes.get(term) or ({term: 0}, np.array([[1.0, 0.0], [-1.0, 0.0]]))
            sides[:, [*map(places.__getitem__, own), -1]] += (
                abs(weight) * bounds[:: 1 if weight > 0 else -1]
            )
        box = np.array([*map(ranges.__getitem__, places), (1.0, 1.0)])
        (argument,) = graph.operands[node]
        low, high = ranges[argument]
        if np.isfinite(box).all():
            largest = np.maximum(sides * box[:, 0], sides * box[:, 1])
            most, least = largest.sum(axis=1) + _ROUND_OFF * np.abs(largest).sum(axis=1)
            if max(low, -least) <= min(high, most):
                low, high = found[argument] = max(low, -float(least)), min(high, float(most))
        planes[node] = places, _between_lines(graph, node, (low, high), sides)
    return found


def _is_kink(graph: Graph, node: Node, ranges: dict[Node, Interval]) -> bool:
    stepped, (low, high) = graph.data[node], ranges[graph.operands[node][0]]
    plain = len(stepped.pieces) == 2 and not stepped.learned and math.isfinite(high - low)
    return plain and stepped.bend(-math.inf, math.inf) > 0


def _between_lines(graph: Graph, node: Node, span: Interval, sides: Matrix) -> Matrix:
    """A convex kink lies below its chord, and above its piece at the middle of the range."""
    stepped, (low, high) = graph.data[node], span
    piece = stepped.piece_at((low + high) / 2)
    slope = (stepped(high) - stepped(low)) / (high - low) if high > low else 0.0
    lines = (slope, stepped(low) - slope * low), (-piece.slope, -piece.offset)
    found = np.array([abs(own) * sides[int(own < 0)] for own, _ in lines])
    found[:, -1] += [offset for _, offset in lines]
    return found
