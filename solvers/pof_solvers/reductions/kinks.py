"""Sorts kinks for an engine: those that enter convexly need no choice, and the others do."""

from collections.abc import Sequence

from pof_solvers.core import builtins
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.intervals import intervals
from pof_solvers.core.preference import DOWN, UP, preferences
from pof_solvers.core.program import Program
from pof_solvers.reductions.epigraph import Kinks
from pof_solvers.reductions.extension import Extension


def sort_kinks(original: Program) -> Extension:
    """Afterwards every `abs`, `max` and `min` has an epigraph form; the rest are steps."""
    program = _tables_as_kinks(original)
    while (kinks := Kinks(program, {})).stubborn or kinks.idle:
        program = _without(program, kinks)
    return Extension(original, program, [], Fidelity.EXACT)


def _without(program: Program, kinks: Kinks) -> Program:
    graph, stubborn = program.graph, set(kinks.stubborn)

    def rule(node: Node, rebuilt: Node) -> Node:
        operands = graph.operands[rebuilt]
        if node in kinks.idle and operands:
            position, side = kinks.idle[node]
            return graph.sum([(operands[position], side)])
        if node in stubborn and operands:
            return _as_steps(graph, graph.operators[node], operands)
        return rebuilt

    return program.rewritten(rule)


def _as_steps(graph: Graph, name: str, operands: Sequence[Node]) -> Node:
    """Pair by pair, since intervals widen with every level."""
    if len(operands) > 2:
        halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
        operands = [_as_steps(graph, name, half) for half in halves]
    return builtins.reveal(graph, [builtins.with_absolute(graph, name, operands)])[0]


def _tables_as_kinks(program: Program) -> Program:
    """A convex table that the model only wants lower is a maximum of lines."""
    graph = program.graph
    sloped = [n for n in program.nodes("step") if any(p.slope for p in graph.data[n].pieces)]
    if not sloped:
        return program
    ranges = intervals(graph, program.order, program.bounds)
    preference = preferences(program, sloped, ranges)
    wanted = {1: DOWN, -1: UP}
    spans = {node: ranges[graph.operands[node][0]] for node in sloped}
    bends = {node: graph.data[node].bend(*spans[node]) for node in sloped}

    def rule(node: Node, rebuilt: Node) -> Node:
        if not bends.get(node) or preference.get(node) != wanted[bends[node]]:
            return rebuilt
        (argument,), pieces = graph.operands[rebuilt], graph.data[node].within(*spans[node])
        lines = [graph.sum([(argument, piece.slope)], piece.offset) for piece in pieces]
        return graph.apply("max" if bends[node] > 0 else "min", *lines) if lines[1:] else lines[0]

    return program.rewritten(rule)
