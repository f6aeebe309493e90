"""A program with further variables after its own, each of which stands for an expression."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.fidelity import Fidelity
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program


@dataclass(frozen=True, eq=False)
class Extension:
    original: Program
    program: Program
    # The expressions that the added variables stand for, in their order.
    added: list[Node]
    fidelity: Fidelity
    summary: str | None = None

    @cached_property
    def _values(self) -> Expressions:
        original = self.original
        return Expressions(original.graph, self.added, original.variables, original.parameters)

    def lift(self, point: Vector, parameters: Vector) -> Vector:
        if not self.added:
            return point
        return np.append(point, np.nan_to_num(self._values(point, parameters)))

    def restore(self, point: Vector) -> Vector:
        return point[: len(self.original.variables)]
