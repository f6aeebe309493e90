"""The record of a run's evaluations."""

from dataclasses import dataclass

from pof_solvers.arrays import Vector


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One index at which the blackboxes were called."""

    # Counted from 1.
    number: int
    x: Vector
    # In the model's own sense; NaN where there is none.
    objective: float
    # Summed over the constraints; infinite where nothing is known.
    violation: float
    # "feasible", "infeasible", "unbounded", "failed" (a blackbox) or "unsolved" (IPOPT).
    status: str
    # The step of the search that asked for it.
    step: str
    # The best feasible objective so far, this one included; NaN until there is one.
    best: float
    # Since the run began.
    seconds: float
    # Why it is "failed" or "unsolved".
    cause: str | None = None
