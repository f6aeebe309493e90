"""What surrogates hand to the master problem, and what it hands back."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from pof_solvers.core.arrays import Vector
from pof_solvers.core.graph import Node
from pof_solvers.core.program import Bounded
from pof_solvers.reductions.fixing import Choices


@dataclass(frozen=True)
class Link:
    """A blackbox value as a local model, which is right only near its centre."""

    # For an engine to choose on, and for IPOPT once the choices are made.
    linear: Node
    curved: Node
    # At the centre; its change across the range; and how far a call may be from the function.
    level: float
    spread: float
    noise: float


@dataclass(eq=False)
class Formulation:
    """For the symbols of some blackbox values, expressions in the model's variables."""

    # Those that hold across the whole range.
    values: dict[Node, Node] = field(default_factory=dict)
    links: dict[Node, Link] = field(default_factory=dict)
    # They keep the arguments where the surrogates hold.
    rows: list[Bounded] = field(default_factory=list)

    def __or__(self, other: "Formulation") -> "Formulation":
        return Formulation(
            self.values | other.values, self.links | other.links, self.rows + other.rows
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """A solution of the master problem."""

    index: Vector
    # Of the model's variables.
    point: Vector
    # Of the blackboxes, where they have local models, and else NaN.
    values: Vector
    objective: float
    # Of the rows that hold a local model, each in units of its spread.
    violation: float
    # What a unit of that violation is worth, at most, and a unit of each blackbox value.
    price: float
    value_prices: Vector
    # What the noise of the calls is worth.
    noise: float
    choices: Choices | None
    # The same for all candidates with the same choices.
    signature: Hashable
    against_jump: bool

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.violation, 7), self.objective
