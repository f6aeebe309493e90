"""A first solution, with every step along the trajectory smoothed and every integer relaxed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pof_model.control.switching.steps import Family, Steps, piece_of
from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import Piece
from pof_solvers.core.problem import Problem
from pof_solvers.core.stepped import ROUNDINGS

# A rounding with more levels becomes the line through them.
_MOST_LEVELS = 12
# The width of a smoothed edge: at most, as a share of a piece beside it, and for a control's jump,
# as a share of its range. That one stays wide, since a narrow one would trap the control.
_WIDEST, _RELAXED = 0.4, 0.3


def smoothed(steps: Steps, start: Vector, share: float) -> Problem:
    """`share` is the width of an edge, against how far its argument moves along `start`."""
    graph, problem = steps.graph, steps.problem
    owners = {node: family for family in steps.families for node in family.nodes.values()}
    widths = {
        family: (_RELAXED if _is_relaxed(family) else share) * extent(steps, family, start)
        for family in steps.families
    }

    def rule(node: Node, rebuilt: Node) -> Node:
        if graph.operators[rebuilt] == "select" and steps.is_local(node):
            truth, then, otherwise = graph.operands[rebuilt]
            change = graph.apply("mul", truth, graph.difference(then, otherwise))
            return (
                graph.sum([(otherwise, 1.0), (change, 1.0)])
                if truth != graph.operands[node][0]
                else rebuilt
            )
        if node not in owners or graph.operators[rebuilt] != "step":
            return rebuilt
        family, stepped, (argument,) = owners[node], graph.data[node], graph.operands[rebuilt]
        if steps.is_fixed(node) or not family.names:
            return graph.constant(steps.at([node], start).item())
        numbers = family.numbers
        if stepped.rounding and (_is_relaxed(family) or not numbers or len(numbers) > _MOST_LEVELS):
            return graph.sum([(argument, 1.0)], -sum(ROUNDINGS[stepped.rounding]) / 2)
        pieces = [piece_of(stepped, number) for number in numbers or ()]
        wide = [piece for piece in pieces if piece.first < piece.last] or pieces
        return _blended(graph, wide, argument, widths[family])

    whole = problem.integer & ~np.isin(steps.program.variables, list(steps.places))
    return replace(problem, program=steps.program.rewritten(rule), integer=whole, initial=start)


def _is_relaxed(family: Family) -> bool:
    return (family.is_steered or family.is_implied) and not family.stepped.is_continuous


def extent(steps: Steps, family: Family, point: Vector) -> float:
    """How far its argument moves, or would have to move to reach an edge."""
    width = family.span[1] - family.span[0]
    if family.is_steered and 0 < width < math.inf:
        return width
    arguments = np.nan_to_num(steps.at([*map(steps.argument, family.nodes.values())], point))
    piece = family.stepped.piece_at(arguments[0])
    reach = min(abs(edge - arguments[0]) for edge in (piece.first, piece.last))
    found = max(np.ptp(arguments), reach if reach < math.inf else 0.0)
    return float(found or min(width, max(abs(arguments[0]), 1.0)) or 1.0)


def on_piece(graph: Graph, piece: Piece, argument: Node) -> Node:
    if piece.curve is not None:
        return piece.curve.of(graph, argument)
    return graph.sum([(argument, piece.slope)], piece.offset)


def _blended(graph: Graph, pieces: Sequence[Piece], argument: Node, width: float) -> Node:
    terms = [(on_piece(graph, pieces[0], argument), 1.0)]
    for left, right in pairwise(pieces):
        own = min(width, *(_WIDEST * (piece.last - piece.first) for piece in (left, right)))
        across = graph.apply("tanh", graph.sum([(argument, 1 / own)], -left.last / own))
        change = graph.difference(*(on_piece(graph, piece, argument) for piece in (right, left)))
        terms.append((graph.apply("mul", graph.sum([(across, 0.5)], 0.5), change), 1.0))
    return graph.sum(terms)
