"""True bounds on a blackbox of several arguments, from its calls and declared directions alone."""

from collections.abc import Mapping, Sequence

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import around
from pof_solvers.core.stepped import Stepped


def bound_from_calls(
    graph: Graph,
    calls: Mapping[tuple[float, ...], float],
    arguments: Sequence[Node],
    worse: Vector,
    side: int,
) -> Node:
    """A lower bound if `side` is +1, and an upper one if -1.

    Along each argument, `worse` is the way in which the value moves away from the bound, or 0 if
    that is unknown. So a call vouches for all points that lie that way from it, on every axis. The
    caller must see to it that some call vouches for each point of the range.
    """
    points, values = np.array(list(calls)), side * np.array(list(calls.values()))
    least = float(values.min())
    bounds = [graph.constant(least)]
    for point, value in zip(points, values.tolist(), strict=True):
        vouching = np.where(worse, worse * (point - points) >= 0, point == points).all(axis=1)
        if value > least and np.count_nonzero(vouching & (values >= value)) == 1:
            entries = zip(arguments, point.tolist(), worse.tolist(), strict=True)
            escapes = [(_escape(graph, *entry), least - value) for entry in entries]
            bounds.append(graph.sum(escapes, value))
    return graph.sum([(graph.apply("max", *bounds) if bounds[1:] else bounds[0], side)])


def _escape(graph: Graph, argument: Node, edge: float, worse: float) -> Node:
    """1 where a call at `edge` says nothing, and else 0."""
    pieces = around(edge, float(worse >= 0), 0.0, float(worse <= 0))
    return graph.apply("step", argument, data=Stepped("escape", pieces))
