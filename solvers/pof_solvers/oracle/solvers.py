"""One solver for each auxiliary problem, whether or not the model has choices to make."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.intervals import Interval
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Attempt, Settings
from pof_solvers.engines.local import LocalSolver
from pof_solvers.oracle.exact import solve_exactly
from pof_solvers.oracle.smooth import LOCALLY

# Such a problem only guides the search, so it need not be closed.
_NODES = 1000


class DiscreteSolver:
    """Stands where a `LocalSolver` would. The mode and the weight concern IPOPT alone."""

    def __init__(self, program: Program, sizes: Vector, settings: Settings) -> None:
        self.program, self._sizes, self._settings = program, sizes, settings
        self.tolerances = np.full(len(program.rows), 1e-8)

    def row_duals(self, attempt: Attempt) -> Vector:
        return np.zeros(len(self.program.rows))

    def solve(
        self,
        parameters: Vector,
        start: Vector,
        mode: str,
        *,
        weight: float = 1.0,
        bounds: tuple[Vector, Vector] | None = None,
    ) -> Attempt:
        self._settings.clock.check()
        program = self.program.given(parameters)
        if bounds is not None:
            program = replace(program, lower=bounds[0], upper=bounds[1])
        start = np.clip(start, program.lower, program.upper)
        found = solve_exactly(program, start, self._sizes, self._settings, LOCALLY, nodes=_NODES)
        return Attempt(found.ending, found.point, None, found.report)


def solver_for(
    program: Program,
    sizes: Vector,
    parameter_bounds: Mapping[Node, Interval],
    settings: Settings,
    discrete: bool,
) -> LocalSolver | DiscreteSolver:
    if discrete:
        return DiscreteSolver(program, sizes, settings)
    return LocalSolver(program, sizes, parameter_bounds, settings)
