"""Constraints as rows with numbers for bounds."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pof_solvers.core.errors import ModelError
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Program
from pof_solvers.core.text import describe

# Bounds that cross by this share of their size, as 0.1 + 0.2 and 0.3 do, are meant to be equal.
CROSSING = 1e-12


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
    rows.append(Row(body, *_limits(low, high, name)))
    return [row for row in rows if _binds(graph, row)]


def _limits(low: float, high: float, name: Any) -> tuple[float, float]:
    if low > high and math.isclose(low, high, rel_tol=CROSSING):
        return high, high
    if not low <= high or low == math.inf or high == -math.inf:
        raise ModelError(
            f"Constraint '{name}' asks for a value from {low:g} to {high:g}, and there is none. "
            "Check the data in its bounds."
        )
    return low, high


def _binds(graph: Graph, row: Row) -> bool:
    """False for no bounds, and for `y - capacity <= 0` with an infinite capacity."""
    is_sum = graph.operators[row.node] == "sum"
    offset = graph.data[row.node][1] if is_sum else graph.number(row.node)
    if offset in (-math.inf, math.inf) and offset in (row.lower, row.upper):
        return False
    return row.lower > -math.inf or row.upper < math.inf


def check_defined(program: Program, objective: str, names: Sequence[Any]) -> None:
    """Refuse an expression that its data leave without a value at any point."""
    graph = program.graph
    undefined = {node for node in range(len(graph.data)) if _is_undefined(graph, node)}
    if not undefined:
        return
    # A condition may guard it, and a maximum may ignore it.
    order = graph.below([program.objective, *program.rows], leaf="select")
    passing = [node for node in order if graph.operators[node] not in ("select", "max", "min")]
    spoilt = graph.depending(passing, undefined)
    for number, root in enumerate([program.objective, *program.rows]):
        if root in spoilt:
            subject = f"Constraint '{names[number - 1]}'" if number else objective
            part = describe(graph, min(undefined.intersection(graph.below([root]))))
            raise ModelError(
                f"{subject} holds {part}, which is never a finite number. Check the data for "
                "infinity, a division by zero, or a logarithm or root of a negative parameter."
            )


def _is_undefined(graph: Graph, node: Node) -> bool:
    name, data = graph.operators[node], graph.data[node]
    if name == "sum":
        return not math.isfinite(sum(data[0]) + data[1])
    if name == "div":
        return graph.number(graph.operands[node][1]) == 0
    return name == "constant" and math.isnan(data)
