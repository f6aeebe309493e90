"""Which moves suit which block."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.program import Program
from pof_solvers.oracle.moves.evolution import evolved
from pof_solvers.oracle.moves.exchange import MOST_ROWS, exchanges
from pof_solvers.oracle.moves.landscape import NARROW, Landscape, View
from pof_solvers.oracle.moves.lines import FINEST, resolution, sweep
from pof_solvers.oracle.moves.recast import Recast
from pof_solvers.reductions.blocks import Blocks

_LARGEST_EVOLVED, _MOST_EVOLVED = 100, 4
_FEWEST_POINTS = 1000


class Standing(NamedTuple):
    """How far the search for one subproblem's minimum has come."""

    parameters: Vector
    point: Vector
    prices: Vector
    # The least gain in each block that is worth a solve.
    margins: Vector
    minima: list[Vector]
    random: np.random.Generator


class Moves:
    """Proposes starts. Its masks are over the blocks."""

    def __init__(self, program: Program, blocks: Blocks, sizes: Vector) -> None:
        self._recast = recast = Recast(program, blocks, sizes)
        self._landscape = landscape = Landscape(recast.program, recast.blocks, recast.sizes)
        self._of_variable, of_row = recast.blocks.of_variable, recast.blocks.of_row
        members = np.bincount(self._of_variable)
        priced = np.bincount(of_row, ~landscape.enforced, blocks.count)
        shared = landscape.scopes.getnnz(axis=1) > 1
        joint = np.bincount(landscape.block_of_factor, shared, blocks.count) > 0
        self._tied = (priced > 0) & (priced <= MOST_ROWS)
        self._coupled = (
            joint & (members > NARROW) & (members <= _LARGEST_EVOLVED) & (priced <= MOST_ROWS)
        )
        alone = (members == 1) & (np.bincount(of_row, minlength=blocks.count) == 0)
        # Where a sweep sees all there is, and spread starts add nothing.
        self.scanned = alone & (resolution(landscape.affordable, 1) == FINEST)

    def single(self, standing: Standing, doubted: Vector) -> Iterator[Vector]:
        """Moves of one variable at a time, where no multiplier is needed to judge them."""
        return self._swept(standing, doubted[self._of_variable] & ~self._landscape.priced)

    def joint(self, standing: Callable[[], Standing], doubted: Vector) -> Iterator[Vector]:
        """One round of moves of several variables, each from the best point at its time."""
        if self._landscape.affordable < _FEWEST_POINTS:
            return
        tied = (doubted & self._tied)[self._of_variable]
        yield from self._swept(standing(), doubted[self._of_variable] & self._landscape.priced)
        for coarse in (True, False) if tied.any() else ():
            view, margins = self._view(standing()), standing().margins
            yield from self._starts(view, exchanges(view, tied, self._slack(view), margins, coarse))
        coupled = standing().random.permutation(np.flatnonzero(doubted & self._coupled))
        for block in coupled[:_MOST_EVOLVED]:
            view, minima = self._view(standing()), self._minima(standing())
            yield from self._starts(view, evolved(view, block, minima, self._slack(view)))

    def _minima(self, standing: Standing) -> Matrix:
        points = [*standing.minima, standing.point]
        return np.array([self._recast.lift(point, standing.parameters) for point in points])

    def _slack(self, view: View) -> Matrix:
        """The least and the most that each row may change."""
        program, rows = self._recast.program, self._recast.values(view.point, view.parameters)[1:]
        return np.array([program.row_lower, program.row_upper]) - np.nan_to_num(rows)

    def _swept(self, standing: Standing, free: Vector) -> Iterator[Vector]:
        if free.any():
            view = self._view(standing)
            yield from self._starts(view, [sweep(view, free, standing.margins[self._of_variable])])

    def _view(self, standing: Standing) -> View:
        parameters = standing.parameters
        point = self._recast.lift(standing.point, parameters)
        prices = self._recast.prices(standing.prices, point, parameters)
        return View(self._landscape, parameters, point, prices, standing.random)

    def _starts(self, view: View, points: Iterable[Vector]) -> Iterator[Vector]:
        for point in points:
            if not np.array_equal(point, view.point):
                yield self._recast.restore(point, view.parameters)
