"""A table with an axis for each argument: stepped along some, and linear along the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node
from pof_solvers.core.piecewise import Piecewise

# The entries that cost as much as a node.
_ENTRIES_PER_NODE = 50


@dataclass(frozen=True, eq=False)
class Entries:
    """Read at a position along each axis, which is counted in entries."""

    # Its last axis is that of the outputs.
    array: Matrix
    # For each other axis, whether a position may lie between two entries.
    linear: tuple[bool, ...]
    _given: dict[tuple[float | None, ...], "Entries"] = field(default_factory=dict)

    @property
    def outputs(self) -> int:
        return self.array.shape[-1]

    def cell(self, axis: int, position: Any) -> Any:
        """The entry at a position, or the first of the two that it lies between."""
        last = self.array.shape[axis] - 1 - self.linear[axis]
        return np.clip(np.floor(np.nan_to_num(position)), 0, last).astype(int)

    def at(self, positions: Matrix) -> Matrix:
        """The outputs for each row of positions."""
        cells = [self.cell(axis, own) for axis, own in enumerate(positions.T)]
        found = np.zeros((len(positions), self.outputs))
        for corner in np.ndindex(*(1 + linear for linear in self.linear)):
            weight = np.ones(len(positions)) + 0 * positions.sum(axis=1)
            for axis in np.flatnonzero(self.linear):
                share = positions[:, axis] - cells[axis]
                weight *= share if corner[axis] else 1 - share
            found += weight[:, None] * self.array[tuple(map(np.add, cells, corner))]
        return found

    def given(self, numbers: Sequence[float | None]) -> "Entries":
        """The slice at those positions."""
        key, array = tuple(numbers), self.array
        if key not in self._given:
            for axis, position in reversed(list(enumerate(key))):
                if position is not None:
                    cell = self.cell(axis, position)
                    ends = [array.take(cell + k * self.linear[axis], axis) for k in (0, 1)]
                    array = (1 + cell - position) * ends[0] + (position - cell) * ends[1]
            linear = tuple(own for own, x in zip(self.linear, key, strict=True) if x is None)
            self._given[key] = Entries(array, linear)
        return self._given[key]


@dataclass(frozen=True)
class GridTable(Piecewise):
    """One output of some entries. Its operands are steps, whose values are the positions."""

    entries: Entries
    output: int
    name = "table"

    @property
    def _array(self) -> Matrix:
        return self.entries.array[..., self.output]

    @property
    def work(self) -> int:
        return self._array.size // _ENTRIES_PER_NODE

    def at(self, operands: Matrix) -> Vector:
        return self.entries.at(operands)[:, self.output]

    def values(self, ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
        ends = np.clip(ranges, 0, np.array(self._array.shape)[:, None] - 1).tolist()
        own = self._array[tuple(slice(math.floor(a), math.ceil(b) + 1) for a, b in ends)]
        return float(own.min()), float(own.max())

    def symbolic(self, operands: Any) -> Any:
        """Axis by axis, the entries of the position's cell are blended."""
        found = ca.SX(ca.DM(self._array.ravel()))
        for axis, (count, linear) in enumerate(
            zip(self._array.shape, self.entries.linear, strict=True)
        ):
            cell = ca.fmin(ca.fmax(ca.floor(operands[axis]), 0), count - 1 - linear)
            places, share = ca.DM(np.arange(count)), linear * (operands[axis] - cell)
            weights = (places == cell) * (1 - share) + (places == cell + 1) * share
            found = ca.mtimes(ca.reshape(found, -1, count), weights)
        return found

    def given(self, numbers: Sequence[float | None]) -> Piecewise:
        return GridTable(self.entries.given(numbers), self.output)

    def in_cell(self, graph: Graph, operands: Sequence[Node], inside: Sequence[float]) -> Node:
        """Its polynomial in the cell that holds the positions `inside`."""
        cells = [int(self.entries.cell(axis, x)) for axis, x in enumerate(inside)]

        def blend(array: Matrix, axis: int) -> Node:
            if axis == len(cells):
                return graph.constant(array.item())
            first = blend(array[cells[axis]], axis + 1)
            if not self.entries.linear[axis]:
                return first
            rise = blend(array[cells[axis] + 1] - array[cells[axis]], axis + 1)
            share = graph.sum([(operands[axis], 1.0)], -cells[axis])
            return graph.sum([(first, 1.0), (graph.apply("mul", share, rise), 1.0)])

        return blend(self._array, 0)
