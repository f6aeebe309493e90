"""Keeps the branch that is not taken defined, since an engine evaluates both."""

from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import intervals, leaves_domain
from pof_solvers.core.program import Program
from pof_solvers.reductions.extension import Extension

# For each operator with a limited domain: which operand, and a value inside the domain.
_SAFE = {
    **dict.fromkeys(("log", "sqrt", "pow"), (0, 1.0)),
    **dict.fromkeys(("log1p", "asin", "acos", "atanh", "erfinv", "tan"), (0, 0.0)),
    "acosh": (0, 2.0),
    "div": (1, 1.0),
    **dict.fromkeys(("exp", "expm1", "sinh", "cosh"), (0, 0.0)),
}
# An exponential or a power that can grow beyond this swamps an engine's tolerances.
_VAST = 1e9


def guard_branches(program: Program) -> Extension:
    """In `select(c, sqrt(y), 0)` the root becomes `sqrt(select(c, y, 1))`."""
    graph = program.graph
    if not program.nodes("select"):
        return Extension(program, program, [], Fidelity.EXACT)
    ranges = intervals(graph, program.order, program.bounds)

    def is_partial(node: Node) -> bool:
        name = graph.operators[node]
        if name not in _SAFE or (name == "pow" and _is_polynomial(graph, node)):
            return False
        if node not in ranges:
            ranges.update(intervals(graph, graph.below([node]), program.bounds))
        growing = name in ("exp", "expm1", "sinh", "cosh") or _is_exponential(graph, node)
        vast = growing and max(map(abs, ranges[node])) > _VAST
        return vast or leaves_domain(graph, node, ranges) is not None

    exposed = graph.depending(program.order, filter(is_partial, program.nonlinear))

    def guarded(branch: Node, condition: Node, taken: bool) -> Node:
        # What the condition itself needs must be defined whichever way it goes.
        needed = set(graph.below([condition]))

        def guard(node: Node, rebuilt: Node) -> Node:
            if node in needed or not is_partial(node) or not graph.operands[rebuilt]:
                return rebuilt
            position, safe = _SAFE[graph.operators[node]]
            position = 1 if _is_exponential(graph, node) else position
            operands = list(graph.operands[rebuilt])
            branches = operands[position], graph.constant(safe)
            operands[position] = graph.apply("select", condition, *branches[:: 1 if taken else -1])
            return graph.rebuild(rebuilt, operands)

        return graph.transform([branch], guard)[0]

    def rule(node: Node, rebuilt: Node) -> Node:
        if graph.operators[rebuilt] != "select" or node not in exposed:
            return rebuilt
        condition, then, otherwise = graph.operands[rebuilt]
        branches = guarded(then, condition, True), guarded(otherwise, condition, False)
        return graph.apply("select", condition, *branches)

    return Extension(program, program.rewritten(rule), [], Fidelity.EXACT)


def _is_exponential(graph: Graph, node: Node) -> bool:
    """Whether it is a number to a varying power."""
    return graph.operators[node] == "pow" and graph.number(graph.operands[node][0]) is not None


def _is_polynomial(graph: Graph, power: Node) -> bool:
    exponent = graph.number(graph.operands[power][1])
    return exponent is not None and exponent >= 0 and exponent % 1 == 0
