"""Spread starting points for a program that may have several local minima."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector, latin_hypercube
from pof_solvers.core.program import Program
from pof_solvers.reductions.blocks import Blocks

# How far an unbounded variable is thrown, in turn, in units of its own size.
_REACHES = (1.5, 5.0, 0.5, 2.5, 15.0)
# Bounds further apart than this many sizes say little about where the solution is.
_WIDE = 200
_STRATA = 4
_SCREENED_VALUES = 50_000
# The limits on the samples that are screened, and the least share of variables to draw again.
_SCREENED, _REDRAWN = (4, 96), 0.05


class Starts:
    def __init__(self, program: Program, blocks: Blocks, sizes: Vector, seed: int) -> None:
        self._lower, self._upper = program.lower, program.upper
        self._blocks = blocks
        self._sizes = sizes
        self._random = np.random.default_rng(seed)

    def sample(self, centre: Vector, reach: float, number: int) -> Matrix:
        """A Latin hypercube over the bounds, or around `centre` where there are none."""
        width = reach * np.maximum(self._sizes, np.abs(centre))
        boxed = self._upper - self._lower <= _WIDE * width
        low = np.where(boxed, self._lower, np.maximum(self._lower, centre - width))
        high = np.where(boxed, self._upper, np.minimum(self._upper, centre + width))
        return low + (high - low) * latin_hypercube(self._random, number, len(centre))

    def spread(
        self, initial: Vector, best: Callable[[], Vector], merit: Callable[[Matrix], Matrix]
    ) -> Iterator[Vector]:
        """Starts of three kinds in turn: screened, plain, and near the `best()` so far."""
        plain: list[Vector] = []
        for turn in count():
            reach = _REACHES[turn % len(_REACHES)]
            centre = initial if turn % 2 else best()
            if not turn % 2 or turn < 2:
                yield self._screened(centre, reach, merit)
            for _ in range(2):
                plain = plain or list(self.sample(initial, reach, _STRATA))
                yield plain.pop()
            yield self._shaken(best(), reach)

    def _screened(self, centre: Vector, reach: float, merit: Callable[[Matrix], Matrix]) -> Vector:
        """The best of many cheap samples, block by block."""
        samples = self.sample(
            centre, reach, int(np.clip(_SCREENED_VALUES / len(centre), *_SCREENED))
        )
        winners = np.argmin(merit(samples), axis=0)
        return samples[winners[self._blocks.of_variable], np.arange(len(centre))]

    def _shaken(self, best: Vector, reach: float) -> Vector:
        """`best` with about two variables of each block drawn again."""
        members = np.bincount(self._blocks.of_variable)[self._blocks.of_variable]
        redrawn = self._random.random(len(best)) < np.maximum(2 / members, _REDRAWN)
        return np.where(redrawn, self.sample(best, reach, 1)[0], best)
