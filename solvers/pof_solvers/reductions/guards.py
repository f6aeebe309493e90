"""Keeps the branch that is not taken defined, since an engine evaluates both."""

from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.reductions.extension import Extension

# For each operator with a limited domain: which operand, and a value inside the domain.
_SAFE = {
    **dict.fromkeys(("log", "sqrt", "pow"), (0, 1.0)),
    **dict.fromkeys(("log1p", "asin", "acos", "atanh", "erfinv", "tan"), (0, 0.0)),
    "acosh": (0, 2.0),
    "div": (1, 1.0),
}


def guard_branches(program: Program) -> Extension:
    """In `select(c, sqrt(y), 0)` the root becomes `sqrt(select(c, y, 1))`."""
    graph = program.graph
    if not program.nodes("select"):
        return Extension(program, program, [])
    ranges = intervals(graph, program.order, program.bounds)

    def is_partial(node: Node) -> bool:
        name, operands = graph.operators[node], graph.operands[node]
        if name not in _SAFE or (name == "pow" and _is_polynomial(graph, node)):
            return False
        operand = operands[_SAFE[name][0]]
        if operand not in ranges:
            ranges.update(intervals(graph, graph.below([operand]), program.bounds))
        low, high = ranges[operand]
        if name in ("log", "pow", "div"):
            return not (low > 0 or (name == "div" and high < 0))
        return name != "sqrt" or low < 0

    def guarded(branch: Node, condition: Node, taken: bool) -> Node:
        # What the condition itself needs must be defined whichever way it goes.
        needed = set(graph.below([condition]))

        def guard(node: Node, rebuilt: Node) -> Node:
            if node in needed or not is_partial(node):
                return rebuilt
            position, safe = _SAFE[graph.operators[node]]
            operands = list(graph.operands[rebuilt])
            branches = operands[position], graph.constant(safe)
            operands[position] = graph.apply("select", condition, *branches[:: 1 if taken else -1])
            return graph.rebuild(rebuilt, operands)

        return graph.transform([branch], guard)[0]

    def rule(node: Node, rebuilt: Node) -> Node:
        if graph.operators[rebuilt] != "select":
            return rebuilt
        condition, then, otherwise = graph.operands[rebuilt]
        branches = guarded(then, condition, True), guarded(otherwise, condition, False)
        return graph.apply("select", condition, *branches)

    return Extension(program, program.rewritten(rule), [])


def _is_polynomial(graph: Graph, power: Node) -> bool:
    exponent = graph.number(graph.operands[power][1])
    return exponent is not None and exponent >= 0 and exponent % 1 == 0
