"""The points that SCIP leaves out, and a bound on them by interval arithmetic.

It keeps the argument of a logarithm or a negative power 1e-9 from zero. Its infinity is 1e20.
"""

import math
from dataclasses import dataclass

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import Interval, trend
from pof_solvers.core.preference import DOWN, UP, preferences
from pof_solvers.core.program import Bounded, Program
from pof_solvers.core.propagation import implied_bounds, implied_ranges
from pof_solvers.core.text import describe

_POLE, _VAST = 1e-8, 1e15
# With at least this much range, a point can leave a pole by a move within the tolerances.
_ROOM = 1e-3
_MOST_SPOTS = 40
_GROWING = ("exp", "expm1", "sinh", "cosh", "pow")


@dataclass(frozen=True)
class BlindSpot:
    # A row that holds there.
    where: Bounded
    # What happens there, as a clause.
    cause: str


def has_poles(program: Program, ranges: dict[Node, Interval]) -> bool:
    return any(_pole(program.graph, node, ranges) is not None for node in program.nonlinear)


def blind_spots(program: Program, ranges: dict[Node, Interval]) -> list[BlindSpot]:
    """`ranges` are those of all nonlinear nodes."""
    graph, found = program.graph, []
    poles = {n: p for n in program.nonlinear if (p := _pole(graph, n, ranges)) is not None}
    wanted = preferences(program, poles, _completed(program, ranges)) if poles else {}
    for node in program.nonlinear:
        name, operands = graph.operators[node], graph.operands[node]
        if node in poles and not _is_harmless(program, node, poles[node], wanted, ranges):
            cause = f"SCIP leaves out the points next to a pole of {_named(graph, node)}"
            found.append(BlindSpot((poles[node], -_POLE, _POLE), cause))
        exponential = name in _GROWING and (name != "pow" or graph.number(operands[1]) is None)
        for side in (1, -1) if exponential else ():
            if side * ranges[node][side > 0] > _VAST:
                low, high = sorted((side * _VAST, side * math.inf))
                found.append(BlindSpot((node, low, high), f"{name} can pass SCIP's largest number"))
        if name in ("sin", "cos", "tan") and program.integers.intersection(
            graph.linear_form(operands[0])[0]
        ):
            cause = f"SCIP is not reliable on the {name} of an integer"
            found.append(BlindSpot((operands[0], -math.inf, math.inf), cause))
    return found


def bound_with(spots: list[BlindSpot], program: Program, bound: float) -> tuple[float, str]:
    """SCIP's bound, lowered to hold in its blind spots too, and the cause if that was needed."""
    if len(spots) > _MOST_SPOTS:
        return -math.inf, spots[0].cause
    cause = ""
    for spot in spots:
        there = program.adding(rows=[spot.where])
        if implied_bounds(there)[-1]:
            continue
        ranges = implied_ranges(there, [there.objective, *there.rows])
        limits = zip(there.rows, there.row_lower, there.row_upper, strict=True)
        reachable = all(
            ranges[row][0] <= high and ranges[row][1] >= low for row, low, high in limits
        )
        if reachable and ranges[there.objective][0] < bound:
            bound, cause = ranges[there.objective][0], spot.cause
    return bound, cause


def _named(graph: Graph, node: Node) -> str:
    return {"div": "a quotient", "pow": "a power"}.get(
        graph.operators[node], describe(graph, node, 1)
    )


def _completed(program: Program, ranges: dict[Node, Interval]) -> dict[Node, Interval]:
    return dict.fromkeys(program.order, (-math.inf, math.inf)) | ranges


def _pole(graph: Graph, node: Node, ranges: dict[Node, Interval]) -> Node | None:
    """The operand that can come too near to zero for this node, if one can."""
    name, operands = graph.operators[node], graph.operands[node]
    negative = name == "pow" and (graph.number(operands[1]) or -1) < 0
    if name not in ("log", "div") and not negative:
        return None
    operand = operands[name == "div"]
    low, high = ranges[operand]
    return operand if low < _POLE and high > -_POLE else None


def _is_harmless(
    program: Program,
    node: Node,
    operand: Node,
    wanted: dict[Node, int],
    ranges: dict[Node, Interval],
) -> bool:
    """Whether the model only gains by leaving the pole, or cancels it as a × log(a) does."""
    graph, (low, high) = program.graph, ranges[operand]
    if graph.operators[node] == "log":
        users = [user for user in program.order if node in graph.operands[user]]
        entropy = all(
            graph.operators[user] == "mul" and operand in graph.operands[user] for user in users
        )
        if entropy and node not in (program.objective, *program.rows):
            return high >= _ROOM
        low = max(low, 0.0)
    side = 1 if low >= 0 and high >= _ROOM else -1 if high <= 0 and low <= -_ROOM else 0
    slope = side * trend(graph, node, graph.operands[node].index(operand), ranges)
    return bool(slope) and wanted.get(node) == (UP if slope > 0 else DOWN)
