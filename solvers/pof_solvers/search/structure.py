"""What a search may ask about the explicit algebra, without knowing what answers it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.trials import Trial


@dataclass(frozen=True, eq=False)
class Group:
    """One blackbox call: the coordinates it depends on, and its place among a trial's values."""

    coordinates: Vector
    values: slice
    # The coordinate that each argument is, if each is one of its own.
    axes: Vector | None = None
    # The uses of the same function that have such axes, this one among them.
    peers: Sequence["Group"] = ()


@dataclass(frozen=True, eq=False)
class Rule:
    """What a learned curve says around a point of its one coordinate."""

    lower: float
    upper: float
    # For each value, its slope and half its curvature.
    derivatives: Matrix


@dataclass(frozen=True, eq=False)
class Edge:
    """A quadratic in some coordinates that must stay at or below zero."""

    coordinates: tuple[int, ...]
    coefficients: Vector


@dataclass(frozen=True, eq=False)
class LocalModels:
    """Stand-ins for the blackboxes and the box in which to trust them.

    All polynomials are in (x - centre) / width, in the basis of `fitting.features`.
    """

    centre: Vector
    width: Vector
    # For each group, one row of coefficients per value.
    models: Sequence[Matrix]
    lower: Vector
    upper: Vector
    edge: Edge | None = None
    # Affine functions, one per row, the largest of which times `lifted` is added to the values.
    cuts: Matrix | None = None
    lifted: Vector | None = None
    # False if only the predicted value matters, not the last digits of the index.
    exact: bool = True


@dataclass(frozen=True, eq=False)
class Proposal:
    """The best index under local models, with what they predict there."""

    index: Vector
    objective: float
    violation: float
    # The largest multiplier of a constraint that holds a blackbox; 0 if none is active.
    price: float


class Structure(Protocol):
    @property
    def groups(self) -> Sequence[Group]: ...

    def propose(self, local: LocalModels, start: Trial, size: float) -> Proposal | None:
        """Minimise the model on the local models. `size` is that of the objective's variation."""

    def rule(self, trial: Trial, group: Group) -> Rule | None:
        """None unless that blackbox has been learned as a curve."""

    def gradient(self, trial: Trial, group: int) -> Matrix | None:
        """The derivative of a group's values in its coordinates, if the user supplies one."""

    def sensitivity(self, trial: Trial) -> tuple[Vector, Vector]:
        """In each blackbox value, the derivative of the objective and of the tight inequalities."""
