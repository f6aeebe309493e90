"""Whether the objective and the rows want each node inside them lower, higher, or either."""

from collections.abc import Iterable, Mapping

import numpy as np

from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval, trend
from pof_solvers.core.program import Program

DOWN, UP, BOTH = 1, 2, 3


def preferences(
    program: Program, nodes: Iterable[Node], ranges: Mapping[Node, Interval]
) -> dict[Node, int]:
    """For `nodes` and all above them. One that nothing depends on may be missing."""
    graph = program.graph
    above = graph.depending(program.order, nodes)
    preference = {program.objective: DOWN}
    for row, low, high in zip(program.rows, program.row_lower, program.row_upper, strict=True):
        preferred = DOWN * bool(high < np.inf) | UP * bool(low > -np.inf)
        preference[row] = preference.get(row, 0) | preferred
    for node in sorted(above, reverse=True):
        own = preference.get(node, 0)
        for position, operand in enumerate(graph.operands[node]):
            if own and operand in above:
                slope = trend(graph, node, position, ranges)
                passed = BOTH if not slope or own == BOTH else own if slope > 0 else BOTH - own
                preference[operand] = preference.get(operand, 0) | passed
    return preference
