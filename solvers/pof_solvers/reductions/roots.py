"""Writes y as u**2 where a cost such as √y draws y to zero, where its slope is infinite."""

from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Program
from pof_solvers.core.text import counted
from pof_solvers.reductions.blocks import additive_terms


@dataclass(frozen=True, eq=False)
class Roots:
    """The variables at `positions` are the original ones to these powers."""

    program: Program
    positions: Vector
    powers: Vector
    fidelity = Fidelity.EXACT

    @property
    def summary(self) -> str | None:
        count = len(self.positions)
        return f"roots: {counted(count, 'variable')} taken out of one" if count else None

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        return _raised(point, self.positions, self.powers)

    def restore(self, point: Vector) -> Vector:
        return _raised(point, self.positions, 1 / self.powers)


def _raised(point: Vector, positions: Vector, powers: Vector) -> Vector:
    point = point.copy()
    point[positions] = np.maximum(point[positions], 0.0) ** powers
    return point


def remove_roots(program: Program) -> Roots:
    graph = program.graph
    roots = {node: root for node in program.nonlinear if (root := _as_root(graph, node))}
    powers: dict[Node, float] = {}
    for term, weight in additive_terms(program, program.objective) if roots else ():
        # A gain such as -√y keeps y away from zero, and is convex as it stands.
        factors = graph.operands[term] if graph.operators[term] == "mul" else (term,)
        for variable, _, power in (roots[node] for node in factors if node in roots):
            if weight > 0 and program.bounds.get(variable, (1, 1))[0] == 0:
                powers[variable] = min(power, powers.get(variable, 1.0))
    if not powers:
        return Roots(program, np.empty(0, dtype=int), np.empty(0))

    def rule(node: Node, rebuilt: Node) -> Node:
        variable, factor, power = roots.get(node, (node, 1.0, 1.0))
        if variable not in powers:
            return rebuilt
        # A variable is its own first power.
        raised = graph.apply("pow", variable, graph.constant(power / powers[variable]))
        return graph.sum([(raised, factor**power)])

    positions = np.flatnonzero([variable in powers for variable in program.variables])
    exponents = np.array([powers[program.variables[i]] for i in positions])
    smooth = program.with_roots(graph.transform([program.objective, *program.rows], rule))
    upper = _raised(program.upper, positions, exponents)
    return Roots(replace(smooth, upper=upper), positions, exponents)


def _as_root(graph: Graph, node: Node) -> tuple[Node, float, float] | None:
    """(base, factor, power) if `node` is (factor × base)**power with a power between 0 and 1."""
    name = graph.operators[node]
    if name not in ("sqrt", "pow"):
        return None
    power = 0.5 if name == "sqrt" else graph.number(graph.operands[node][1])
    if power is None or not 0 < power < 1:
        return None
    base, factor = graph.as_multiple(graph.operands[node][0])
    return (base, factor, power) if factor > 0 else None
