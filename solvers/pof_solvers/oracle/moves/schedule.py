"""Which moves suit which block, and when to stop making them."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from pof_solvers.arrays import Matrix, Vector
from pof_solvers.oracle.moves.exchange import MOST_ROWS, exchanges
from pof_solvers.oracle.moves.forest import best_combination
from pof_solvers.oracle.moves.landscape import Landscape, View
from pof_solvers.oracle.moves.lines import FINEST, resolution, sweep
from pof_solvers.oracle.moves.swarm import best_walker

_LARGEST_SWARM = 8
_FOREST_GRID = 64
_FEWEST_POINTS = 1000


class Schedule:
    """Its masks are over the blocks."""

    def __init__(self, landscape: Landscape) -> None:
        self.landscape = landscape
        blocks = landscape.blocks
        self._members = np.bincount(blocks.of_variable)
        self._priced = np.bincount(blocks.of_row, ~landscape.enforced, blocks.count)
        joint = landscape.scopes.getnnz(axis=1) > 1
        self._joint = np.bincount(landscape.block_of_factor, joint, blocks.count) > 0

    @cached_property
    def scanned(self) -> Vector:
        """Where a sweep sees all there is, and spread starts add nothing."""
        blocks = self.landscape.blocks
        alone = (self._members == 1) & (np.bincount(blocks.of_row, minlength=blocks.count) == 0)
        return alone & (resolution(self.landscape.affordable, 1) == FINEST)

    def swept(self, view: View, doubted: Vector, margins: Vector) -> Vector:
        """The point after single moves, where no multiplier is needed to judge them."""
        of_variable = self.landscape.blocks.of_variable
        free = doubted[of_variable] & ~self.landscape.priced
        return sweep(view, free, margins[of_variable]) if free.any() else view.point

    def starts(
        self,
        look: Callable[[], tuple[View, Matrix]],
        found: Callable[[], Matrix],
        doubted: Vector,
        margins: Vector,
    ) -> Iterator[Vector]:
        """One round of joint moves, each from the best point at its time.

        `look()` gives that point's view and its rows' slack; `found()`, earlier local minima.
        """
        of_variable, affordable = self.landscape.blocks.of_variable, self.landscape.affordable
        if affordable < _FEWEST_POINTS:
            return
        joint = doubted & self._joint
        small = joint & (self._priced == 0) & (self._members <= _LARGEST_SWARM)
        tied = doubted & (self._priced > 0) & (self._priced <= MOST_ROWS)
        if small.any():
            yield best_walker(look()[0], small[of_variable])
        if joint.any():
            view, count = look()[0], min(_FOREST_GRID, int(affordable**0.5))
            yield best_combination(view, joint[of_variable], view.grid(count))
            # A grid blurs near ties, which the minima found so far settle exactly.
            view = look()[0]
            choices = np.vstack([view.point, found()[1 - count :]])
            yield best_combination(view, joint[of_variable], choices)
        for coarse in (True, False) if tied.any() else ():
            view, slack = look()
            yield from exchanges(view, tied[of_variable], slack, margins, coarse)
