"""The range of the index, and how distances in it are measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector, tidy


@dataclass(frozen=True, eq=False)
class Space:
    lower: Vector
    upper: Vector
    # The length of a unit step along each coordinate.
    scale: Vector
    integer: Vector

    @classmethod
    def scaled(cls, lower: Vector, upper: Vector, integer: Vector, start: Vector) -> "Space":
        """One unit is the range; where that is endless, the size of the start."""
        size = np.abs(start)
        guess = np.where((size > 1e-9) & (size < 1e-2), 10 * size, np.maximum(size, 1.0))
        width = upper - lower
        scale = np.where((width > 0) & (width < 1e15), width, guess)
        return cls(lower, upper, np.where(integer, np.maximum(scale, 2), scale), integer)

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @cached_property
    def free(self) -> Vector:
        """The coordinates that can move."""
        return np.flatnonzero(self.lower < self.upper)

    @cached_property
    def continuous(self) -> Vector:
        """The coordinates that can move by any amount."""
        return np.flatnonzero(~self.integer & (self.lower < self.upper))

    def rounded(self, index: Vector) -> Vector:
        return np.where(self.integer, np.round(index), index) + 0.0

    def clip(self, index: Vector) -> Vector:
        return np.clip(self.rounded(index), self.lower, self.upper)

    def distance(self, points: Matrix, index: Vector) -> Vector:
        """In the maximum norm, from one point or from each of several."""
        return np.max(np.abs(points - index) / self.scale, axis=-1, initial=0.0)

    def detail(self, index: Vector) -> Vector:
        """The length that tolerances refer to: a vast range must not blur a small value."""
        return np.minimum(self.scale, np.maximum(np.abs(index), 1.0))

    def resolution(self, index: Vector, tolerance: float) -> Vector:
        return np.maximum(tolerance * self.detail(index), 4 * np.spacing(np.abs(index)))

    def finest(self, index: Vector, tolerance: float) -> float:
        """The least resolution of a continuous coordinate, in units of its scale."""
        return float((self.resolution(index, tolerance) / self.scale)[self.continuous].min())

    def around(self, centre: Vector, radius: float) -> tuple[Vector, Vector]:
        """The part of the range that lies within so many units."""
        width = radius * self.scale
        return np.maximum(self.lower, centre - width), np.minimum(self.upper, centre + width)

    def inward(self, index: Vector) -> Vector:
        """For each coordinate, +1 or -1 towards the farther bound."""
        return np.where(self.upper - index > index - self.lower, 1.0, -1.0)

    def holding_integers(
        self, index: Vector, lower: Vector, upper: Vector
    ) -> tuple[Vector, Vector]:
        return np.where(self.integer, index, lower), np.where(self.integer, index, upper)

    def settle(self, found: Vector) -> Vector:
        """An interior-point answer, moved onto the bounds or round numbers that it all but hit."""
        noise = 2e-9 * self.detail(found)
        settled = np.array([tidy(*pair) for pair in zip(found, noise / 4, strict=True)])
        for exact in (self.lower, self.upper):
            settled = np.where(np.abs(found - exact) <= noise, exact, settled)
        return self.clip(settled)
