"""The smooth program that remains once every discrete choice is made."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import EVERYTHING, Interval
from pof_solvers.core.pieces import LOCATED, Piece, edge_size
from pof_solvers.core.program import Bounded, Program
from pof_solvers.core.ranks import RankSum
from pof_solvers.core.stepped import Stepped
from pof_solvers.reductions.disjunctions import inside
from pof_solvers.reductions.epigraph import Kinks
from pof_solvers.reductions.ranks import in_order

# As a share of an edge, a miss that the landing of the returned point can mend.
_ROUND_OFF = 1e-11


@dataclass(frozen=True, eq=False)
class Choices:
    """The piece of each step of a program, and a point that gives its integers."""

    program: Program
    pieces: Mapping[Node, Piece]
    point: Vector
    # Of the steps' arguments.
    ranges: Mapping[Node, Interval]

    @cached_property
    def arguments(self) -> dict[Node, float]:
        roots = [self.program.graph.operands[node][0] for node in self.pieces]
        return dict(zip(self.pieces, self.program.at(roots, self.point), strict=True))

    @cached_property
    def unsure(self) -> list[Node]:
        """The learned steps for which the engine counts on a value that no call has shown."""
        graph, found = self.program.graph, []
        for node, piece in self.pieces.items():
            if graph.data[node].learned:
                argument = min(max(self.arguments[node], piece.low), piece.high)
                located = LOCATED * edge_size(argument, self.ranges[graph.operands[node][0]])
                if piece.hull or not piece.first - located <= argument <= piece.last + located:
                    found.append(node)
        return found


@dataclass(frozen=True)
class Held:
    """A step whose argument must stay within one piece."""

    step: Node
    stepped: Stepped
    # With the choices inside it made.
    argument: Node
    piece: Piece
    span: Interval

    def limits(self, margin: float, inset: float = 0.0) -> Interval:
        """The sure range, less a margin at each edge that belongs to another piece.

        `inset` is a share of its size, or of 1, to keep from every edge within the span.
        """
        piece, (low, high) = self.piece, self.span
        lower, upper = piece.margins(margin, self.span)
        most = max(min(piece.last, high) - max(piece.first, low), 0.0) / 2
        inset *= not self.stepped.is_continuous
        if inset and piece.first > low:
            lower = max(lower, min(lower + inset * max(abs(piece.first), 1.0), most))
        if inset and piece.last < high:
            upper = max(upper, min(upper + inset * max(abs(piece.last), 1.0), most))
        return piece.first + lower, piece.last - upper

    def is_crossed(self, argument: float) -> bool:
        """Whether it lies outside the piece by more than round-off."""
        inside = min(max(argument, self.piece.first), self.piece.last)
        return abs(argument - inside) > _ROUND_OFF * edge_size(inside, self.span)

    def side_at(self, argument: float, share: float) -> int | None:
        """+1 or -1 if it is within that share of its lower or upper edge; 0 if those are one."""
        first, last = self.piece.first, self.piece.last
        if first == last:
            return 0
        side, edge = (1, first) if argument - first < last - argument else (-1, last)
        near = math.isfinite(edge) and side * (argument - edge) <= share * edge_size(
            edge, self.span
        )
        return side if near else None


class Fixing:
    """The variables stay, with the integers' bounds closed on their values."""

    def __init__(self, choices: Choices) -> None:
        original, graph = choices.program, choices.program.graph
        rounded = np.round(choices.point) + 0.0
        numbers = {
            original.variables[i]: graph.constant(rounded[i])
            for i in np.flatnonzero(original.whole)
        }
        made: dict[Node, Node] = {}
        orders: dict[Node, list[Bounded]] = {}
        convex = Kinks(original, {}).convex if original.nodes("piecewise") else set()

        def rule(node: Node, rebuilt: Node) -> Node:
            made[node] = numbers.get(node, rebuilt)
            if graph.operators[rebuilt] == "step" and node in choices.pieces:
                (argument,), piece = graph.operands[rebuilt], choices.pieces[node]
                if piece.curve is None:
                    made[node] = graph.sum([(argument, piece.slope)], piece.offset)
                else:
                    made[node] = piece.curve.of(graph, argument)
            elif (
                graph.operators[rebuilt] == graph.operators[node] == "piecewise"
                and node not in convex
            ):
                stated = graph.operands[node]
                operands, data = [made[inner] for inner in stated], graph.data[node]
                if isinstance(data, RankSum):
                    values = original.at(stated, choices.point)
                    made[node], orders[node] = in_order(graph, data, operands, values)
                else:
                    pieces = [choices.pieces[step] for step in stated]
                    cell = [piece(inside(piece, EVERYTHING)) for piece in pieces]
                    made[node] = data.in_cell(graph, operands, cell)
            return made[node]

        self._smooth = replace(
            original.rewritten(rule),
            lower=np.where(original.whole, rounded, original.lower),
            upper=np.where(original.whole, rounded, original.upper),
            integers=frozenset(),
        )
        used = _in_use(original, made) if choices.pieces or orders else []
        rows = [row for node in used for row in orders.get(node, ())]
        self._smooth, self.held = self._smooth.adding(rows=rows), []
        for node in (node for node in used if node in choices.pieces):
            (stated,) = graph.operands[node]
            if graph.number(made[stated]) is None or graph.data[node].learned:
                span = choices.ranges.get(stated, EVERYTHING)
                piece = choices.pieces[node]
                self.held.append(Held(node, graph.data[node], made[stated], piece, span))

    def program(self, margin: float, inset: float = 0.0) -> Program:
        """Its last rows keep each step's argument within its piece."""
        rows: list[Bounded] = [(held.argument, *held.limits(margin, inset)) for held in self.held]
        return self._smooth.adding(rows=rows)


def _in_use(program: Program, made: Mapping[Node, Node]) -> list[Node]:
    """The nonlinear nodes outside the branches that are not taken."""
    graph = program.graph
    if not program.nodes("select"):
        return program.nonlinear
    seen, pending = set(), [program.objective, *program.rows]
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            operands = graph.operands[node]
            if graph.operators[node] == "select":
                operands = operands[0], operands[1 if graph.number(made[operands[0]]) else 2]
            pending += operands
    return [node for node in program.nonlinear if node in seen]
