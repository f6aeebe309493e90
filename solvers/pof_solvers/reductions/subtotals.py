"""Breaks long rows into subtotals: ordering a matrix with a dense row takes quadratic time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.algebra.graph import Node
from pof_solvers.algebra.lowering import Expressions
from pof_solvers.algebra.program import Program
from pof_solvers.arrays import Vector

_LONG_ROW = 2000
_TERMS = 500


@dataclass(frozen=True, eq=False)
class Subtotals:
    """The added variables and rows come after the original ones."""

    original: Program
    program: Program
    sums: list[Node]

    @cached_property
    def _values(self) -> Expressions:
        original = self.original
        return Expressions(original.graph, self.sums, original.variables, original.parameters)

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        if not self.sums:
            return point
        return np.append(point, np.nan_to_num(self._values(point, parameters)))

    def restore(self, point: Vector) -> Vector:
        return point[: len(self.original.variables)]


def add_subtotals(original: Program, longest: int = _LONG_ROW) -> Subtotals:
    graph, rows = original.graph, list(original.rows)
    sums: dict[Node, Node] = {}
    for number, row in enumerate(rows if len(original.variables) > longest else ()):
        form, offset = graph.linear_form(row, depth=4)
        if len(form) > longest:
            terms, size = sorted(form.items()), min(_TERMS, longest)
            parts = {
                graph.symbol("subtotal"): graph.sum(terms[first : first + size])
                for first in range(0, len(terms), size)
            }
            rows[number] = graph.sum([(symbol, 1.0) for symbol in parts], offset)
            sums.update(parts)
    program = original.with_roots([original.objective, *rows]).adding(
        [(symbol, -np.inf, np.inf) for symbol in sums],
        [(graph.difference(part, symbol), 0.0, 0.0) for symbol, part in sums.items()],
    )
    return Subtotals(original, program, list(sums.values()))
