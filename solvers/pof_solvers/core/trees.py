"""A sum of decision trees, as a function of the bin that each argument lies in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.lowering import sparse_constant
from pof_solvers.core.piecewise import Piecewise

# The pairs of a point and a leaf that are tested at once, and those that cost as much as a node.
_CHUNK, _LEAVES_PER_NODE = 4_000_000, 5


@dataclass(frozen=True, eq=False)
class Leaves:
    """Each leaf is a box, and those of one tree tile the whole range."""

    # For each leaf and argument, the first and the last value in the box.
    first: Matrix
    last: Matrix
    # The tree of each leaf, in rising order.
    tree: Vector
    # For each leaf, what it adds to each output.
    values: Matrix
    _given: dict[tuple[float | None, ...], "Leaves"] = field(default_factory=dict)

    @cached_property
    def starts(self) -> Vector:
        """The first leaf of each tree."""
        return np.flatnonzero(np.diff(self.tree, prepend=-1))

    @property
    def outputs(self) -> int:
        return self.values.shape[1]

    @property
    def trees(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise([*self.starts.tolist(), len(self.tree)])]

    def keeping(self, kept: Vector, axes: Any = slice(None)) -> "Leaves":
        first, last = self.first[kept][:, axes], self.last[kept][:, axes]
        return Leaves(first, last, self.tree[kept], self.values[kept])

    def without_empty(self) -> "Leaves":
        return self.keeping(np.flatnonzero((self.first <= self.last).all(axis=1)))

    def given(self, numbers: Sequence[float | None]) -> "Leaves":
        """Those that the numbers reach, as boxes in the other arguments."""
        key = tuple(numbers)
        if key not in self._given:
            known = np.array([number is not None for number in key])
            point = np.array(key, dtype=float)[known]
            inside = (self.first[:, known] <= point) & (point <= self.last[:, known])
            self._given[key] = self.keeping(inside.all(axis=1), ~known)
        return self._given[key]

    def at(self, points: Matrix) -> Matrix:
        """The outputs at each point."""
        found, count = [], max(_CHUNK // max(len(self.tree), 1), 1)
        for part in np.split(points, range(count, len(points), count)):
            inside = np.ones((len(part), len(self.tree)), dtype=bool)
            for x, first, last in zip(part.T, self.first.T, self.last.T, strict=True):
                inside &= (first <= x[:, None]) & (x[:, None] <= last)
            found.append(inside @ self.values)
        return np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, np.vstack(found))


@dataclass(frozen=True)
class TreeSum(Piecewise):
    """One output of some leaves. Its operands are steps, whose values number their pieces."""

    leaves: Leaves
    output: int
    name = "trees"

    @property
    def work(self) -> int:
        return len(self.leaves.tree) // _LEAVES_PER_NODE

    def at(self, operands: Matrix) -> Vector:
        return self.leaves.at(operands)[:, self.output]

    def values(self, ranges: Sequence[tuple[float, float]]) -> tuple[float, float]:
        leaves, (low, high) = self.leaves, np.transpose(ranges)
        reached = ((leaves.first <= high) & (leaves.last >= low)).all(axis=1)
        own = np.where(reached, leaves.values[:, self.output], np.nan)
        least, most = (end.reduceat(own, leaves.starts).sum() for end in (np.fmin, np.fmax))
        # The leaves may be added up in another order.
        slack = 1e-14 * float(np.fmax.reduceat(np.abs(own), leaves.starts).sum())
        return float(least - slack), float(most + slack)

    def symbolic(self, operands: Any) -> Any:
        """A leaf counts where none of its faces shuts the point out."""
        leaves, outside = self.leaves, ca.SX(len(self.leaves.tree), 1)
        for axis in range(operands.numel()):
            for side, ends in ((1, leaves.first[:, axis]), (-1, leaves.last[:, axis])):
                rows = np.flatnonzero(side * ends > (side * ends).min())
                faces, columns = np.unique(side * ends[rows], return_inverse=True)
                if len(faces):
                    shape = len(ends), len(faces)
                    which = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), shape)
                    shut = side * operands[axis] < ca.DM(faces - 0.5)
                    outside += ca.mtimes(sparse_constant(which), shut)
        return ca.dot(ca.densify(outside) < 0.5, ca.SX(ca.DM(leaves.values[:, self.output])))

    def given(self, numbers: Sequence[float | None]) -> Piecewise:
        return TreeSum(self.leaves.given(numbers), self.output)
