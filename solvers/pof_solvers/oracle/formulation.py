"""What surrogates hand to the master problem, and what it hands back."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded
from pof_solvers.oracle.tasks import Solution
from pof_solvers.reductions.disjunctions import Additions
from pof_solvers.reductions.fixing import Choices


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The values of one use of a blackbox, each a variable that is tied to a model of it."""

    symbols: list[Node]
    # Of each value: at the centre; its change across the range; and how far a call may be off.
    levels: Vector
    spreads: Vector
    noise: Vector
    # An engine chooses on `levels + slopes @ terms`, where the terms are zero at the centre.
    terms: list[Node]
    slopes: Matrix
    # Writes the values for IPOPT, once the choices are made, if they are not those planes.
    curved: Callable[[], list[Node]] | None = None
    # Of each value in each pair of terms, if that is all that the planes leave out.
    curvatures: Matrix | None = None
    # How far each value may lie from its model, where other rows hold it.
    leeway: Vector | float = 0.0


@dataclass(eq=False)
class Formulation:
    """Some blackbox values, as expressions of the model's variables or as local models."""

    values: dict[Node, Node] = field(default_factory=dict)
    models: list[LocalModel] = field(default_factory=list)
    # They keep the arguments where the surrogates hold.
    rows: list[Bounded] = field(default_factory=list)
    # Variables and rows that only the terms of the models need.
    additions: list[Additions] = field(default_factory=list)
    # Whether it holds only around a centre.
    is_local: bool = False
    # Whether the master problem is known to be convex, and to hold the best point so far.
    is_convex: bool = False
    is_exact: bool = False

    def __or__(self, other: "Formulation") -> "Formulation":
        return Formulation(
            self.values | other.values,
            self.models + other.models,
            self.rows + other.rows,
            self.additions + other.additions,
            self.is_local or other.is_local,
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution of the master problem."""

    index: Vector
    # Of the model's variables.
    point: Vector
    # What the surrogates expect of the blackboxes there, or NaN.
    values: Vector
    objective: float
    # The least objective that the surrogates allow, where no call has ruled it out.
    hope: float
    # What a unit more of each blackbox value, and the noise of the calls, add to the objective.
    prices: Vector
    noise: float = 0.0
    # Of the rows that hold a local model, each in units of its spread, and a unit's highest price.
    violation: float = 0.0
    violation_price: float = 0.0
    choices: Choices | None = None
    # The same for all candidates with the same choices.
    signature: Hashable = None
    # The engine's own answer, if the formulation held across the whole range.
    solution: Solution | None = None
    # False if it was moved since, so that the constraints may rule it out.
    reachable: bool = True
    # The coordinates that press on the edge of a step, which the least move could cross.
    pinned: tuple[int, ...] = ()

    @property
    def is_local(self) -> bool:
        return self.solution is None

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.violation, 7), self.objective
