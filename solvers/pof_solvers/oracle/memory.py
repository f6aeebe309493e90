"""What earlier subproblems teach: where to start, and how many starts to spend."""

from collections import deque
from typing import NamedTuple

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.tasks import Solution

_STORED_NUMBERS = 2_000_000
_STARTED_NUMBERS = 60_000
# Within this relative distance of a thorough solve, its basin is taken to be still the best.
_VICINITY = 1e-4
# After so many starts without a second minimum, the same holds much further.
_UNANIMOUS, _WIDE_VICINITY = 100, 2e-2
# The limits on the solutions that are kept, and on the starts for one subproblem.
_KEPT, _STARTS = (8, 200), (6, 32)
# The fewest starts, once so many in a row have agreed. After a disagreement each counts less.
_FEWEST_AFTER, _DISTRUST = {0: 8, 16: 5, 60: 3}, 3


def affordable_starts(variables: int) -> int:
    return int(np.clip(_STARTED_NUMBERS / max(variables, 1), *_STARTS))


class Recollection(NamedTuple):
    nearest: Solution | None
    # Relative to the keys' size and range.
    distance: float
    # Whether a thorough solve is near.
    vouched: bool


class Memory:
    """Solutions by key: the parameters on which the solution depends."""

    def __init__(self, variables: int, most_starts: int | None) -> None:
        capacity = int(np.clip(_STORED_NUMBERS / max(variables, 1), *_KEPT))
        self._entries: deque[tuple[Vector, Solution, bool]] = deque(maxlen=capacity)
        self._span: tuple[Vector, Vector] | None = None
        self._agreeing = 0
        self._disagreed = False
        self.most_starts = most_starts or affordable_starts(variables)

    def _distances(self, key: Vector) -> Vector:
        assert self._span is not None
        unit = np.minimum(self._span[1] - self._span[0], 1 + np.abs(key)) + 1e-300
        keys = np.array([entry[0] for entry in self._entries])
        with np.errstate(over="ignore"):
            return np.max(np.abs(keys - key) / unit, axis=1, initial=0.0)

    def recall(self, key: Vector) -> Recollection:
        if not self._entries:
            return Recollection(None, np.inf, False)
        distances = self._distances(key)
        # Of equally near solutions the latest has seen the most starts.
        nearest = len(distances) - 1 - int(np.argmin(distances[::-1]))
        vicinity = _WIDE_VICINITY if self.unanimous else _VICINITY
        vouched = any(self._entries[i][2] for i in np.flatnonzero(distances < vicinity))
        return Recollection(self._entries[nearest][1], float(distances[nearest]), vouched)

    @property
    def unanimous(self) -> bool:
        return not self._disagreed and self._agreeing >= _UNANIMOUS

    def starts(self, vouched: bool) -> tuple[int, int]:
        """The fewest and the most to spend on the next subproblem."""
        if vouched:
            return 1 if self.unanimous else 2, 2
        agreeing = self._agreeing / (_DISTRUST if self._disagreed else 1)
        fewest = min(starts for count, starts in _FEWEST_AFTER.items() if agreeing >= count)
        return fewest, self.most_starts

    def store(self, key: Vector, solution: Solution, thorough: bool) -> None:
        self._entries.append((key, solution, thorough))
        low, high = self._span or (key, key)
        self._span = np.minimum(low, key), np.maximum(high, key)
        if thorough or not solution.agreed:
            self._agreeing = self._agreeing + solution.starts if solution.agreed else 0
            self._disagreed |= not solution.agreed
