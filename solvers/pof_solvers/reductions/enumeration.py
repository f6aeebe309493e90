"""Writes a curve of one integer with a short range as a table of its values.

An engine's tolerances and its own faults then have no say in them, nor in where there are none.
"""

import math
from functools import cache

from pof_solvers.core.evaluation import values_at
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.pieces import line
from pof_solvers.core.program import Program
from pof_solvers.core.stepped import Stepped
from pof_solvers.core.text import counted
from pof_solvers.reductions.extension import Extension

_MOST_VALUES = 64
# In values over all integers, beyond which the tables would outweigh the model.
_MOST_ENTRIES = 5000
# The engines are at home with these.
_PLAIN = frozenset(("symbol", "constant", "sum", "mul", "abs", "max", "min", "select", "step"))
# Stands for a node that depends on anything but one short integer.
_OTHERS = -1


def tabulate_integers(program: Program) -> Extension:
    graph = program.graph
    short = {k: whole for k in program.integers if (whole := _values(program, k))}
    owners = _owners(program, short) if short and program.nonlinear else {}
    alone = {node for node, owner in owners.items() if owner != _OTHERS}
    curved = graph.depending(program.order, (n for n in alone if not _is_plain(graph, n))) & alone
    used = [program.objective, *program.rows]
    used += [inner for node in owners if node not in alone for inner in graph.operands[node]]
    outermost = curved.intersection(used)
    powers = {
        node
        for node in program.nodes("pow")
        if node not in alone and graph.operands[node][1] in alone and _needs_cases(program, node)
    }
    tabled = [*outermost, *(graph.operands[node][1] for node in powers)]
    if not 0 < sum(len(short[owners[node]]) for node in tabled) <= _MOST_ENTRIES:
        return Extension(program, program, [], Fidelity.EXACT)

    @cache
    def listed(node: Node) -> dict[int, float]:
        integer = owners[node]
        return {k: values_at(graph, [node], {integer: float(k)})[0] for k in short[integer]}

    def rule(node: Node, rebuilt: Node) -> Node:
        if node in outermost and any(map(math.isfinite, listed(node).values())):
            return _table(graph, owners[node], listed(node))
        if node not in powers:
            return rebuilt
        base, exponent = graph.operands[rebuilt][0], graph.operands[node][1]
        exponents, cases = listed(exponent), []
        for power in sorted(set(filter(math.isfinite, exponents.values()))):
            on = {k: float(own == power) for k, own in exponents.items() if math.isfinite(own)}
            raised = graph.apply("pow", base, graph.constant(power))
            cases.append((graph.apply("mul", _table(graph, owners[exponent], on), raised), 1.0))
        return graph.sum(cases)

    summary = f"enumeration: {counted(len(tabled), 'curve')} of an integer written as tables"
    return Extension(program, program.rewritten(rule), [], Fidelity.EXACT, summary)


def _values(program: Program, integer: Node) -> range:
    low, high = program.bounds.get(integer, (-math.inf, math.inf))
    return range(math.ceil(low), math.floor(high) + 1) if high - low < _MOST_VALUES else range(0)


def _owners(program: Program, short: dict[Node, range]) -> dict[Node, Node]:
    """For each varying node, the one short integer that it depends on."""
    graph = program.graph
    found: dict[Node, Node] = {}
    for node in program.order:
        owners = {found[inner] for inner in graph.operands[node] if inner in found}
        name = graph.operators[node]
        if name == "symbol":
            found[node] = node if node in short else _OTHERS
        elif name == "function" or (name == "step" and graph.data[node].learned):
            found[node] = _OTHERS
        elif owners:
            found[node] = owners.pop() if len(owners) == 1 else _OTHERS
    return found


def _is_plain(graph: Graph, node: Node) -> bool:
    name = graph.operators[node]
    return name in _PLAIN or (name == "pow" and graph.number(graph.operands[node][1]) == 2)


def _needs_cases(program: Program, power: Node) -> bool:
    """A power of a base that may be negative has no logarithm, and whole exponents need none."""
    base, exponent = program.graph.operands[power]
    natural = exponent in program.integers and program.bounds[exponent][0] >= 0
    return natural and program.bounds.get(base, (0, 0))[0] <= 0


def _table(graph: Graph, integer: Node, values: dict[int, float]) -> Node:
    """Where there is no value there is no piece, so the integer cannot go there."""
    pieces = tuple(line(k, k, value) for k, value in values.items() if math.isfinite(value))
    return graph.apply("step", integer, data=Stepped("table", pieces))
