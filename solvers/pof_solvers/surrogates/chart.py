"""The units in which a function's inputs are compared: shares of their ranges or ratios."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node

# A range that is so many times the start's size may be only a stand-in for none.
_LOOSE = 1e3
# A positive range whose ends differ by this factor may be better measured by ratios.
_WIDE = 5
# The ratio that stands for the width of a positive range with no end.
_ENDLESS = 50
# In units, how far apart two options lie, so that no call of one says anything of the other.
_UNRELATED = 1e3


@dataclass(frozen=True, eq=False)
class Chart:
    lower: Vector
    upper: Vector
    # Of each input, or of its logarithm.
    widths: Vector
    logarithmic: Vector
    # The inputs that only pick an option.
    unordered: Vector

    @classmethod
    def around(
        cls, lower: Vector, upper: Vector, starts: Matrix, options: Iterable[int]
    ) -> "Chart":
        sizes = np.abs(starts).max(axis=0)
        sizes = np.where(sizes > 1e-9, np.where(sizes < 1e-2, 10 * sizes, sizes.clip(1.0)), 1.0)
        widths = np.where((upper > lower) & (upper - lower < _LOOSE * sizes), upper - lower, sizes)
        unordered = np.isin(np.arange(len(lower)), list(options))
        widths = np.where(unordered, 1 / _UNRELATED, widths)
        return cls(lower, upper, widths, np.zeros(len(lower), dtype=bool), unordered)

    def by_ratios(self) -> "Chart | None":
        upper = np.where(np.isfinite(self.upper), self.upper, _ENDLESS * self.lower)
        wide = (self.lower > 0) & (upper > _WIDE * self.lower) & ~self.unordered
        ratios = np.log(np.where(wide, upper, 1) / np.where(wide, self.lower, 1))
        return (
            replace(self, widths=np.where(wide, ratios, self.widths), logarithmic=wide)
            if wide.any()
            else None
        )

    def widened(self, centres: Matrix) -> "Chart":
        """Down an endless range, the unit grows with the distance from zero."""
        wanted = np.minimum(np.abs(centres).max(axis=0), self.upper - self.lower)
        grows = ~self.logarithmic & ~self.unordered & (wanted > 2 * self.widths)
        return replace(self, widths=np.where(grows, wanted, self.widths)) if grows.any() else self

    def units(self, inputs: Matrix) -> Matrix:
        ratios = np.log(np.where(self.logarithmic, np.maximum(inputs, 1e-300), 1.0))
        return np.where(self.logarithmic, ratios, inputs) / self.widths

    def inputs(self, units: Matrix) -> Matrix:
        scaled = units * self.widths
        return np.where(self.logarithmic, np.exp(np.where(self.logarithmic, scaled, 0.0)), scaled)

    def rates(self, inputs: Vector) -> Vector:
        """The change of each input for one unit, there."""
        return self.widths * np.where(self.logarithmic, inputs, 1.0)

    def step(self, graph: Graph, axis: int, argument: Node, start: float, *, linear: bool) -> Node:
        """How many units the argument lies from `start`; if `linear`, by the tangent there."""
        width = self.widths.item(axis)
        if self.logarithmic[axis] and not linear:
            return graph.sum(
                [(graph.apply("log", argument), 1 / width)], -np.log(start).item() / width
            )
        width *= start if self.logarithmic[axis] else 1.0
        return graph.sum([(argument, 1 / width)], -start / width)
