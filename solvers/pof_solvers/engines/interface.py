"""What every engine takes and gives: a program and a start in, an attempt with a bound out."""

import enum
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from pof_solvers.core.arrays import Vector
from pof_solvers.core.clock import Clock
from pof_solvers.core.program import Program

# The doubt of an engine that may be on a descent without end.
SUNK = "the objective falls further than the engine can follow"


class Ending(enum.Enum):
    """How a solve ended. From an engine this is only a claim, which the caller checks."""

    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"


@dataclass(frozen=True)
class Attempt:
    ending: Ending
    point: Vector
    # Multipliers of the bounds and of the rows: gradient + bounds' + Jacobian' × rows' = 0.
    duals: tuple[Vector, Vector] | None
    report: str
    # No feasible point has a lower objective. Infinite if there is none at all.
    bound: float = -math.inf
    # Whether the engine came to its own end, and not to a limit.
    finished: bool = True
    iterations: int = 0
    # Why a bound is withheld or weakened, or why an unboundedness is only suspected, as a clause.
    doubt: str = ""


@dataclass(frozen=True)
class Settings:
    """What all solves of a run share."""

    clock: Clock = field(default_factory=Clock)
    # Which IPOPT runs, and with which options.
    executable: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    # Whether the user has scaled the model.
    scaled: bool = False
    seed: int = 0
    gap: float = 1e-6
    # Is told an engine's name and its gap while it runs.
    progress: Callable[[str, float], None] | None = None
    # False for collocation equations, whose far solutions are no trajectories.
    globally: bool = True
    highs_options: Mapping[str, Any] = field(default_factory=dict)
    scip_options: Mapping[str, Any] = field(default_factory=dict)
    # Whether the engines print their logs.
    tee: bool = False
    # HiGHS's last basis for each shape of large linear program.
    bases: dict[tuple[int, int], Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Limits:
    # By how much a row or an integer may miss.
    tolerance: float = 1e-7
    # In nodes, which unlike seconds are the same in every run.
    nodes: float = math.inf
    # Whether the start is a good solution, for a global solver to begin from.
    trusting: bool = True
    presolve: bool = True
    # Whether presolving tries each binary both ways. On trees, that takes longer than the solve.
    probing: bool = True
    # Whether it only checks another solve, which is not worth IPOPT's slow branching.
    checking: bool = False
    # Whether a linear program's bound is wanted, which takes longer than a warm solve.
    bounding: bool = True


class Engine(Protocol):
    """Is given programs without parameters, steps or conditions."""

    name: str

    def objection(self, program: Program) -> str | None:
        """What it cannot express, if anything."""

    def solve(self, program: Program, start: Vector, settings: Settings, limits: Limits) -> Attempt:
        """`start` is NaN where nothing is known. The best point so far survives a stop."""
