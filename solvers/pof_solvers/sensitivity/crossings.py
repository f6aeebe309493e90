"""What it costs to step across a jump that the answer lies against, with all else as it is."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import excess
from pof_solvers.core.evaluation import values_at
from pof_solvers.core.graph import Node
from pof_solvers.run.feasibility import FEASIBLE
from pof_solvers.sensitivity.edges import JumpEdge
from pof_solvers.sensitivity.operating_point import OperatingPoint


@dataclass(frozen=True, eq=False)
class Crossing:
    # All that jump there together.
    edges: Sequence[JumpEdge]
    # By how much the minimised objective rises. NaN if no value is known across it.
    cost: float
    # The rows that it breaks.
    broken: Sequence[int]


def distinct_jumps(at: OperatingPoint, edges: Sequence[JumpEdge]) -> list[list[JumpEdge]]:
    """The edges that the bounds let a quantity cross, grouped by the move that crosses them."""
    found = defaultdict(list)
    for edge in edges:
        end = at.ranges[edge.quantity][edge.side > 0]
        if edge.strict or edge.side * (end - edge.limit) > 0:
            base, factor = at.graph.as_multiple(edge.quantity)
            found[base, edge.side * factor > 0].append(edge)
    return list(found.values())


def crossing(at: OperatingPoint, edges: Sequence[JumpEdge]) -> Crossing:
    graph, program = at.graph, at.program
    across = {node: value for edge in edges for node, value in edge.across.items()}

    def step(node: Node, argument: float) -> float:
        unmoved = argument == at.values[graph.operands[node][0]]
        return across.get(node, at.values[node] if unmoved else graph.data[node](argument))

    # A blackbox that takes a value which jumps was never called with the new one.
    inputs = [node for call in at.partition.calls for node in call.stated]
    if not across.keys().isdisjoint(graph.below(inputs)):
        return Crossing(edges, math.nan, [])
    objective, *rows = values_at(graph, [program.objective, *program.rows], at.known | across, step)
    missed = excess(np.array(rows), program.row_lower, program.row_upper) * at.problem.row_scales
    broken = np.flatnonzero((missed > 2 * FEASIBLE) & np.isfinite(rows)).tolist()
    return Crossing(edges, objective - at.values[program.objective], broken)
