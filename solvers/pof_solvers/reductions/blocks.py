"""Splits a program into blocks that share no variable, so each keeps its own best start."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.program import Program


@dataclass(frozen=True, eq=False)
class Blocks:
    """The block of each variable and row, and each block's share of the objective."""

    of_variable: Vector
    of_row: Vector
    objectives: list[Node]

    @property
    def count(self) -> int:
        return len(self.objectives)

    def merge(self, point: Vector, other: Vector, taken: Vector) -> Vector:
        """`point`, with the blocks where the mask `taken` is true coming from `other`."""
        return np.where(taken[self.of_variable], other, point)


def additive_terms(program: Program, root: Node) -> list[tuple[Node, float]]:
    """The varying terms of `root`, with factors that are mere parameters multiplied in."""
    graph, varying = program.graph, program.varying
    terms: list[tuple[Node, float]] = []
    pending: list[tuple[Node, float, Node]] = [(root, 1.0, graph.constant(1))]
    opened: set[Node] = set()
    while pending:
        node, weight, factor = pending.pop()
        plain = graph.number(factor) == 1
        for term, coefficient in graph.linear_form(node)[0].items():
            if term not in varying:
                continue
            name = graph.operators[term]
            if plain and name not in ("mul", "div"):
                terms.append((term, weight * coefficient))
                continue
            operands = graph.operands[term]
            free = [inner for inner in operands if inner in varying]
            spreads = len(free) == 1 and (
                name == "mul" or (name == "div" and free[0] == operands[0])
            )
            if spreads and graph.operators[free[0]] in ("sum", "mul", "div") and term not in opened:
                opened.add(term)
                other = operands[0] if operands[1] == free[0] else operands[1]
                pending.append((free[0], weight * coefficient, graph.apply(name, factor, other)))
            else:
                scaled = term if plain else graph.apply("mul", factor, term)
                varying.add(scaled)
                terms.append((scaled, weight * coefficient))
    return terms


def split(program: Program) -> Blocks:
    """Every row must depend on a variable."""
    graph = program.graph
    terms = additive_terms(program, program.objective)
    nodes = [term for term, _ in terms]
    component = _components(graph, graph.below([*nodes, *program.rows]), program.variables)
    labels, of_variable = np.unique(component[program.variables], return_inverse=True)
    shares: list[list[tuple[Node, float]]] = [[] for _ in labels]
    for term, owner in zip(terms, np.searchsorted(labels, component[nodes]).tolist(), strict=True):
        shares[owner].append(term)
    of_row = np.searchsorted(labels, component[program.rows])
    return Blocks(of_variable, of_row, [graph.sum(share) for share in shares])


def _components(graph: Graph, order: list[Node], variables: list[Node]) -> Vector:
    """A label for each node of the graph, which it shares with its varying operands."""
    varying = np.zeros(len(graph.data), dtype=bool)
    varying[np.fromiter(graph.depending(order, variables), int)] = True
    operands = list(map(graph.operands.__getitem__, order))
    users = np.repeat(np.fromiter(order, int), np.fromiter(map(len, operands), int))
    used = np.fromiter(chain.from_iterable(operands), int)
    ends = users[varying[used]], used[varying[used]]
    links = sparse.coo_matrix((np.ones(len(ends[0])), ends), shape=(len(varying),) * 2)
    return connected_components(links, directed=False)[1]
