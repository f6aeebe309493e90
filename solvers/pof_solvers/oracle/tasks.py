"""One subproblem to solve, and its solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.nlp import Ending
from pof_solvers.reductions.fixing import Choices, Held


@dataclass(frozen=True)
class Solution:
    ending: Ending
    point: Vector
    duals: tuple[Vector, Vector] | None = None
    convex: bool = False
    starts: int = 0
    # Whether all starts reached the same value.
    agreed: bool = True
    # False if the point is feasible but no solve converged there.
    converged: bool = True
    report: str = ""
    # Whether the value meets a lower bound, which proves it the global minimum.
    at_floor: bool = False
    # Whether exact bounds left no solution, so that the point may miss them by IPOPT's 1e-8.
    relaxed: bool = False
    # Where the solver of a program without parameters has set it.
    objective: float = math.inf
    # No point has a lower objective. Infinite if there is none at all.
    bound: float = -math.inf
    # Why a bound is withheld or weakened, or why an unboundedness is only suspected, as a clause.
    doubt: str = ""
    # The objective at the engine's own point, which may count on more than any call has shown.
    hope: float = -math.inf
    # Which engine made the choices or gave the bound, and why.
    engine: str = ""
    choices: Choices | None = None
    # The steps that the point lies at an edge of, each with the side that is inside.
    edges: Sequence[tuple[Held, int]] = ()

    @property
    def is_global(self) -> bool:
        """Whether an engine that bounds the objective came to its own end."""
        return self.converged and self.bound > -math.inf


@dataclass(frozen=True)
class Task:
    """One solve. It depends on nothing else, so it gives the same result in any process."""

    parameters: Vector
    initial: Vector
    neighbours: Sequence[Solution]
    convex: bool
    fewest_starts: int
    most_starts: int
    seed: int
    # Whether the rows alone are convex, so that IPOPT's word for infeasibility holds everywhere.
    convex_rows: bool = False
    # Whether the neighbours solved quite another subproblem.
    distant: bool = False
