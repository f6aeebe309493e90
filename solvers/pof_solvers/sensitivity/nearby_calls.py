"""What the run's calls say of a blackbox around one use of it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pof_solvers.blackboxes.gateway import Failure, Gateway
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.blackbox import Site
from pof_solvers.core.pieces import edge_size
from pof_solvers.sensitivity.operating_point import OperatingPoint

# As shares of an argument's size: a call this near lies right beside the answer, and a nearer one
# than the second differs from it by too little to give a slope.
_BESIDE, _BLURRED = 1e-6, 1e-8
# A value leaps if it changes so many times faster than it does over the calls as a whole.
_LEAP = 1e3
_CALLS_PER_UNKNOWN = 3


@dataclass(frozen=True, eq=False)
class CallTable:
    """A row for each call of one blackbox. The values of a failed call are NaN."""

    arguments: Matrix
    values: Matrix

    @cached_property
    def spread(self) -> Vector:
        return np.nan_to_num(np.fmax.reduce(self.values) - np.fmin.reduce(self.values))


def call_tables(gateway: Gateway) -> dict[Site, CallTable]:
    rows = defaultdict(list)
    for request, outcome in gateway.log:
        failed = (np.nan,) * request.site.blackbox.outputs
        rows[request.site].append(
            (request.arguments, failed if isinstance(outcome, Failure) else outcome)
        )
    return {
        site: CallTable(*map(np.array, zip(*calls, strict=True))) for site, calls in rows.items()
    }


class NearbyCalls:
    def __init__(self, at: OperatingPoint, number: int, table: CallTable) -> None:
        call, self.table = at.partition.calls[number], table
        self._noisy, self._given = call.site.blackbox.noisy, at.arguments[number]
        pairs = zip(self._given.tolist(), call.stated, strict=True)
        self.sizes = np.array([edge_size(x, at.ranges[node]) or 1.0 for x, node in pairs])
        self.values = np.array([at.known[symbol] for symbol in at.symbols(number)])
        self._offsets = (table.arguments - self._given) / self.sizes
        self._distances = np.abs(self._offsets).max(axis=1)
        self._changes = table.values - self.values

    def is_leap(self, changes: Matrix, distances: Vector) -> Vector:
        """For each row of changes in the values. A failure is one too."""
        gradual = _LEAP * distances[:, None] * self.table.spread + 1e-7 * np.abs(self.values)
        return np.asarray(~(np.abs(changes) <= gradual).all(axis=1))

    @cached_property
    def leaps(self) -> dict[tuple[int, int], int]:
        """For each argument and side on which a jump lies, the row of a call just across it."""
        beside = (self._distances > 0) & (self._distances < _BESIDE) & (not self._noisy)
        rows = np.flatnonzero(beside & self.is_leap(self._changes, self._distances))
        offsets = self._offsets[rows]
        found: dict[tuple[int, int], int] = {}
        # A call that moved several arguments shows only that one of them crossed.
        alone = (np.abs(offsets) > 1e-3 * self._distances[rows, None]).sum(axis=1) == 1
        agreed = np.abs(np.sign(offsets).sum(axis=0))
        for row in sorted(rows[alone] if alone.any() else rows, key=self._distances.__getitem__):
            offset = self._offsets[row]
            axis = int(np.argmax(np.abs(offset) if alone.any() else agreed))
            if offset[axis] and (alone.any() or not found):
                found[axis, int(np.sign(offset[axis]))] = int(row)
        return found

    def fitted_slopes(self) -> Matrix:
        """Of each value in each argument, by least squares on the calls on this side of a jump."""
        usable = (self._distances > _BLURRED) & np.isfinite(self._changes).all(axis=1)
        usable &= self._noisy | ~self.is_leap(self._changes, self._distances)
        for axis, side in self.leaps:
            usable &= side * self._offsets[:, axis] <= 0
        rows = np.flatnonzero(usable)
        rows = rows[np.argsort(self._distances[rows], kind="stable")]
        # Near calls are spoilt least by curvature, and most by noise.
        if self._noisy:
            weights = np.ones((len(rows), 1))
        else:
            weights = 1 / self._distances[rows, None] / self._distances[rows, None].clip(1e-4)
            count = _CALLS_PER_UNKNOWN * len(self.sizes)
            while count < len(rows) and not self._spans(rows[:count]):
                count *= 2
            rows, weights = rows[:count], weights[:count]
        fit = np.linalg.lstsq(weights * self._offsets[rows], weights * self._changes[rows], 1e-9)
        return np.asarray(fit[0].T / self.sizes)

    def _spans(self, rows: Vector) -> bool:
        directions = self._offsets[rows] / self._distances[rows, None]
        return bool(np.linalg.matrix_rank(directions, 1e-2) == len(self.sizes))
