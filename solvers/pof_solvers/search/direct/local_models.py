"""The blackboxes as the direct search sees them, and the models that stand in for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.polynomials import terms

# A proposal with less violation counts as feasible.
FEASIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Group:
    """One blackbox call: the coordinates it depends on, and its place among a trial's values."""

    coordinates: Vector
    values: slice
    # The coordinate that each argument is, if each is one of its own.
    axes: Vector | None = None
    # The uses of the same function that have such axes, this one among them.
    peers: Sequence["Group"] = ()

    @property
    def uses(self) -> int:
        """How many calls of its function one evaluation makes."""
        return len(self.peers) or 1

    @property
    def is_first_use(self) -> bool:
        return self.axes is None or self is self.peers[0]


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

    All polynomials are in (x - centre) / width, in the basis of `polynomials.features`.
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


def constant_model(group: Group, values: Vector) -> Matrix:
    model = np.zeros((len(values), len(terms(len(group.coordinates)))))
    model[:, 0] = values
    return model
