"""Stands for a model that the run had no time to read."""

import math
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Graph
from pof_solvers.core.problem import Caller, Problem
from pof_solvers.core.program import Program


class UnreadModel:
    """It has no variables, and so no point is ever asked of it."""

    def __init__(self) -> None:
        graph, none = Graph(), np.empty(0)
        program = Program(graph, [], none, none, graph.constant(0), [], none, none)
        note = "The run ended while the model was still being read."
        self.problem = Problem(
            program, 1, none, none.astype(bool), [], lambda *_: (math.nan, none), notes=[note]
        )

    def value(self, expression: Any, point: Vector, caller: Caller) -> Any:
        return math.nan

    def variables(self, point: Vector) -> dict[str, float | None]:
        return {}

    def load(self, point: Vector) -> None:
        return None
