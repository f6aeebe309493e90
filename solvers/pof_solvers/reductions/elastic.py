"""Rows that may be violated at a price."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Program

_DAMPING = 1e-7


@dataclass(frozen=True, eq=False)
class Elastic:
    # Its objective is unchanged. The slacks are its last variables.
    program: Program
    slacks: list[Node]

    @property
    def violation(self) -> Node:
        return self.program.graph.sum((slack, 1.0) for slack in self.slacks)


def make_elastic(program: Program, soft: Vector) -> Elastic:
    """Give each finite side of the rows in the mask `soft` a non-negative slack."""
    graph, rows = program.graph, list(program.rows)
    slacks: list[Node] = []
    for number in np.flatnonzero(soft):
        terms = [(rows[number], 1.0)]
        for end, side in ((program.row_lower, 1.0), (program.row_upper, -1.0)):
            if np.isfinite(end[number]):
                slacks.append(graph.symbol("slack"))
                terms.append((slacks[-1], side))
        rows[number] = graph.sum(terms)
    loose = program.with_roots([program.objective, *rows])
    return Elastic(loose.adding([(slack, 0.0, np.inf) for slack in slacks]), slacks)


def damping(graph: Graph, variables: Sequence[Node], sizes: Vector) -> Node:
    """A slight pull towards zero, for an objective that leaves these variables out.

    Without it IPOPT's multipliers can stay at zero. It then sees no curvature, and circles.
    """
    squares = (graph.apply("mul", variable, variable) for variable in variables)
    return graph.sum(zip(squares, (_DAMPING / sizes**2).tolist(), strict=True))
