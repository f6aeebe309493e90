"""What a front end hands over: the model on the graph, and the user's own way to evaluate it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pof_solvers.core.arrays import Vector, power_of_two
from pof_solvers.core.blackbox import Site
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Program

# Answers the blackbox calls that are met while an expression is evaluated.
Caller = Callable[[Site, Sequence[float]], Sequence[float]]


@dataclass(frozen=True, eq=False)
class Scales:
    """The user's factors, each of which brings its quantity near 1. NaN where there is none."""

    variables: Vector
    rows: Vector
    objective: float


@dataclass(frozen=True, eq=False)
class Problem:
    # Always a minimisation; its expressions still hold `blackbox` nodes.
    program: Program
    # +1 if the user minimises, -1 if they maximise.
    sense: int
    # NaN where the user gave no initial value.
    initial: Vector
    integer: Vector
    # Objects whose `str` names each row. Names are slow to build, so they are built on demand.
    row_names: Sequence[Any]
    # The objective (in the user's sense) and the rows at a point, in the modelling library's own
    # arithmetic. The graph reorders sums, and one rounding error can cross a jump.
    evaluate: Callable[[Vector, Caller], tuple[float, Vector]]
    # Quantities that the user added to the index.
    extra_index: Sequence[Node] = ()
    notes: list[str] = field(default_factory=list)
    # Objects whose `str` is the user's own name for an expression.
    labels: Mapping[Node, Any] = field(default_factory=dict)
    # What the user calls the model, if anything.
    name: str | None = None
    scales: Scales | None = None

    @property
    def row_scales(self) -> Vector:
        if self.scales is None:
            return np.ones(len(self.program.rows))
        return power_of_two(np.abs(self.scales.rows), 1.0)
