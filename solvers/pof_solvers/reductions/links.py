"""Moves a limit on a classifier's probability to its score, where it is linear or convex."""

import math
from dataclasses import replace

import numpy as np

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Bounded, Program


def limits_on_scores(program: Program, among: list[bool]) -> Program:
    """Only the rows `among` are rewritten. Each keeps its place, and holds at the same points."""
    stated = zip(program.rows, program.row_lower.tolist(), program.row_upper.tolist(), strict=True)
    rows = [
        _on_score(program.graph, row) if own else row
        for row, own in zip(stated, among, strict=True)
    ]
    if [row[0] for row in rows] == program.rows:
        return program
    lower, upper = np.array([row[1:] for row in rows]).T
    return replace(program, rows=[row[0] for row in rows], row_lower=lower, row_upper=upper)


def _on_score(graph: Graph, row: Bounded) -> Bounded:
    terms, offset = graph.linear_form(row[0], depth=2)
    if len(terms) != 1:
        return row
    ((link, weight),) = terms.items()
    low, high = sorted((end - offset) / weight for end in row[1:])
    name, operands = graph.operators[link], graph.operands[link]
    if name == "tanh" and low < 1 and high > -1:
        ends = [math.atanh(x) if abs(x) < 1 else math.copysign(math.inf, x) for x in (low, high)]
    elif (
        name == "div"
        and graph.number(operands[0]) == 1
        and high > 0
        and _is_softmax(graph, operands[1])
    ):
        ends = [1 / high if high < 1 else -math.inf, 1 / low if low > 0 else math.inf]
    else:
        return row
    # The link's slope is at most 1, so the user's row misses by no more than this one.
    size = max(abs(weight), 1.0)
    return graph.sum([(operands[-1], size)]), size * ends[0], size * ends[1]


def _is_softmax(graph: Graph, denominator: Node) -> bool:
    terms, offset = graph.linear_form(denominator, depth=1)
    return offset >= 1 and all(graph.operators[t] == "exp" and w > 0 for t, w in terms.items())
