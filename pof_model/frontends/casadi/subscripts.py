"""What CasADi's operations on computed subscripts mean, in steps that the engines can see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pof_model.frontends.subscripts import before, entry_at
from pof_solvers.core import builtins
from pof_solvers.core.graph import Graph, Node

OPERATIONS = {
    getattr(ca, f"OP_{name}"): name
    for name in ("GETNONZEROS_PARAM", "SETNONZEROS_PARAM", "ADDNONZEROS_PARAM", "LOW", "FIND")
}
# A position: a whole number that varies, and a constant that is added to it.
Position = tuple[Node, int]


@dataclass(frozen=True)
class Subscript:
    """The `definition` of a function that holds one such operation and nothing else."""

    operation: str
    # For each operand of the operation, where its entries lie among the function's inputs.
    operands: tuple[range, ...]
    # With one varying subscript: the constants added to it, by their place in the result.
    shifts: tuple[tuple[int, int], ...]
    # For `find`: the row of each entry, then the number of rows.
    rows: tuple[int, ...]
    # For `low`: whether it takes the grid to be even, as the lookup mode "exact" does.
    even: bool

    def __call__(self, graph: Graph, arguments: Sequence[Node]) -> list[Node]:
        first, *rest = ([arguments[i] for i in operand] for operand in self.operands)
        if self.operation == "FIND":
            return [_find(graph, first, self.rows)]
        if self.operation == "LOW":
            grid = _evened(graph, first) if self.even else first
            return [_low(graph, grid, value) for value in rest[0]]
        if self.operation == "GETNONZEROS_PARAM":
            return [_get(graph, first, position) for position in self._positions(graph, rest)]
        for value, position in zip(rest[0], self._positions(graph, rest[1:]), strict=True):
            first = _put(graph, first, value, position, add=self.operation == "ADDNONZEROS_PARAM")
        return first

    def _positions(self, graph: Graph, subscripts: list[list[Node]]) -> list[Position]:
        truncated = builtins.QUOTIENTS["fmod"]
        parts = [[builtins.call(graph, truncated, node) for node in part] for part in subscripts]
        if len(parts) == 2:
            return [(graph.sum([(i, 1.0), (j, 1.0)]), 0) for j in parts[1] for i in parts[0]]
        shifts = [shift for _, shift in self.shifts]
        if self.shifts[-1][0] == len(shifts) - 1:
            return [(node, shift) for node in parts[0] for shift in shifts]
        return [(node, shift) for shift in shifts for node in parts[0]]


def definition_of(function: Any) -> Subscript | None:
    """None if CasADi has simplified the function to anything but the one operation."""
    steps = [
        k
        for k in range(function.n_instructions())
        if function.instruction_id(k) not in (ca.OP_INPUT, ca.OP_OUTPUT)
    ]
    if len(steps) != 1 or function.instruction_id(steps[0]) not in OPERATIONS:
        return None
    operation = OPERATIONS[function.instruction_id(steps[0])]
    ends = np.cumsum([0] + [function.nnz_in(i) for i in range(function.n_in())]).tolist()
    reads = operation == "GETNONZEROS_PARAM"
    single = operation.endswith("PARAM") and function.n_in() == (2 if reads else 3)
    shifts = _shifts(function, reads=reads) if single else ()
    if single and not shifts:
        return None
    pattern = function.sparsity_in(0)
    return Subscript(
        operation,
        tuple(map(range, ends, ends[1:])),
        shifts,
        (*pattern.row(), pattern.size1()) if operation == "FIND" else (),
        operation == "LOW" and _assumes_even_grid(function),
    )


def _shifts(function: Any, *, reads: bool) -> tuple[tuple[int, int], ...]:
    """CasADi does not tell a matrix's constant subscript, so it is seen from what moves.

    The first entry of the varying subscript is 0, and the others lie outside the table.
    """
    size = function.nnz_in(0)
    subscript = np.full(function.nnz_in(function.n_in() - 1), -2.0 * size - 1)
    subscript[:1] = 0
    tables = [np.arange(size)] if reads else [np.zeros(size), 1 + np.arange(function.nnz_in(1))]
    inputs = [ca.DM(function.sparsity_in(i), x) for i, x in enumerate([*tables, subscript])]
    found = list(enumerate(function(*inputs).nonzeros()))
    if reads:
        return tuple((place, int(shift)) for place, shift in found if not math.isnan(shift))
    return tuple(sorted((int(place) - 1, shift) for shift, place in found if place))


def _assumes_even_grid(low: Any) -> bool:
    """CasADi does not tell its lookup mode, so it is tried on a very uneven grid."""
    grid = np.append(np.linspace(0, 1e-12, low.nnz_in(0) - 1), 1)
    return low(ca.DM(low.sparsity_in(0), grid), ca.DM(low.sparsity_in(1), 1e-11)).nonzeros()[0] == 0


def _get(graph: Graph, table: list[Node], position: Position) -> Node:
    """Outside the table there is no value, which the root of -1 tells an engine."""
    node, shift = position
    found = entry_at(graph, [table[0], *table, table[-1]], node, -shift - 1)
    inside = [graph.constant(flag) for flag in (-1, *[0] * len(table), -1)]
    undefined = graph.apply("sqrt", entry_at(graph, inside, node, -shift - 1))
    return graph.sum([(found, 1.0), (undefined, 1.0)])


def _put(
    graph: Graph, table: list[Node], value: Node, position: Position, *, add: bool
) -> list[Node]:
    """Outside the table nothing changes."""
    node, shift = position
    changed = []
    for place, old in enumerate(table, -shift):
        new = graph.sum([(old, 1.0), (value, 1.0)]) if add else value
        reached = graph.apply("select", before(graph, node, place + 1), new, old)
        changed.append(graph.apply("select", before(graph, node, place), old, reached))
    return changed


def _find(graph: Graph, entries: list[Node], rows: Sequence[int]) -> Node:
    found = graph.constant(rows[-1])
    for entry, row in reversed(list(zip(entries, rows, strict=False))):
        found = graph.apply("select", builtins.truth(graph, entry), graph.constant(row), found)
    return found


def _low(graph: Graph, grid: list[Node], value: Node) -> Node:
    """The interval of an increasing grid that holds the value, or the nearest one."""
    return graph.sum((builtins.compare(graph, "le", point, value), 1.0) for point in grid[1:-1])


def _evened(graph: Graph, grid: list[Node]) -> list[Node]:
    shares = np.linspace(0, 1, len(grid)).tolist()
    return [graph.sum([(grid[0], 1 - share), (grid[-1], share)]) for share in shares]
