"""Constraints as rows with numbers for bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pof_solvers.algebra.graph import Graph, Node
from pof_solvers.errors import ModelError


class Row(NamedTuple):
    node: Node
    lower: float
    upper: float
    # Which bound was subtracted from the body: 0 for the lower, 1 for the upper.
    moved: int | None = None


def split_bounds(graph: Graph, nodes: Sequence[Node], name: Any) -> list[Row]:
    """The rows of (body, lower, upper). A bound that is not a number gets a row of its own."""
    body, lower, upper = nodes
    low, high = graph.number(lower), graph.number(upper)
    if low is None and lower == upper:
        return [Row(graph.difference(body, lower), 0.0, 0.0, 0)]
    rows = []
    if low is None:
        low = -math.inf
        rows.append(Row(graph.difference(body, lower), 0.0, math.inf, 0))
    if high is None:
        high = math.inf
        rows.append(Row(graph.difference(body, upper), -math.inf, 0.0, 1))
    check_limits(low, high, name)
    return [*rows, Row(body, low, high)] if low > -math.inf or high < math.inf else rows


def check_limits(low: float, high: float, name: Any) -> None:
    if not low <= high or low == math.inf or high == -math.inf:
        raise ModelError(
            f"Constraint '{name}' asks for a value from {low:g} to {high:g}, and there is none. "
            "Check the data in its bounds."
        )
