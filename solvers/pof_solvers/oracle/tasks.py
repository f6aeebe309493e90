"""One subproblem to solve, and its solution."""

from collections.abc import Sequence
from dataclasses import dataclass

from pof_solvers.core.arrays import Vector
from pof_solvers.engines.nlp import Ending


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
    # Whether the neighbours solved quite another subproblem.
    distant: bool = False
