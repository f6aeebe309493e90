"""Moves one variable at a time to the deepest well along its whole range."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import View

FINEST = 512
_COARSEST = 48
_MOST_COLOURS = 32
_ZOOMS = 8
_OFFSETS = np.array([0, -1, 1, -2, 2, -3, 3, -4]) / 4
_SWEEPS = 4
# The grid may rank wells wrongly, so a sweep zooms in on so many.
_WELLS = 4


def resolution(affordable: int, colours: int) -> int:
    """Grid points per variable, or 0 if too few can be afforded."""
    count = min(FINEST, affordable // (2 * colours))
    return count if count >= _COARSEST and colours <= _MOST_COLOURS else 0


def profile(view: View, variables: Vector, positions: Matrix) -> Matrix:
    """The merit of each position, for variables that share no factor."""
    merits = view.merits(view.values(view.moved(variables, positions)))
    return (view.landscape.factors_of[variables] @ merits.T).T


def wells(view: View, variables: Vector, grid: Matrix, count: int) -> tuple[Matrix, Matrix]:
    """Positions and merits of each variable's deepest wells. One with fewer repeats its best."""
    merits, columns = profile(view, variables, grid), np.arange(len(variables))
    padded = np.pad(merits, ((1, 1), (0, 0)), constant_values=np.inf)
    depths = np.where((merits < padded[:-2]) & (merits <= padded[2:]), merits, np.inf)
    count = min(count, int(np.isfinite(depths).sum(axis=0).max(initial=1)))
    chosen = np.argsort(depths, axis=0)[:count]
    chosen = np.where(np.isfinite(depths[chosen, columns]), chosen, chosen[0])
    centres = grid[chosen, columns]
    # Two cells each way, since a grid may hold the same point twice.
    left, right = (grid[np.clip(chosen + step, 0, len(grid) - 1), columns] for step in (-2, 2))
    radii = np.maximum(centres - left, right - centres)
    for _ in range(_ZOOMS):
        trials = np.clip(centres + radii * _OFFSETS[:, None, None], left, right)
        merits = profile(view, variables, trials.reshape(-1, len(columns))).reshape(trials.shape)
        centres = np.take_along_axis(trials, merits.argmin(axis=0)[None], axis=0)[0]
        radii = radii / 4
    return centres, merits.min(axis=0)


def sweep(view: View, free: Vector, margins: Vector) -> Vector:
    """The point after every move of a `free` variable that gains more than its margin."""
    landscape = view.landscape
    count = resolution(landscape.affordable, len(landscape.colours))
    for _ in range(_SWEEPS if count else 0):
        before, grid = view.point, view.wide_grid(count)
        for colour in landscape.colours:
            variables = colour[free[colour]]
            if len(variables):
                positions, merits = wells(view, variables, grid[:, variables], _WELLS)
                best = positions[merits.argmin(axis=0), np.arange(len(variables))]
                here = profile(view, variables, view.point[None, variables])[0]
                gains = merits.min(axis=0) < here - margins[variables]
                view = replace(view, point=view.moved(variables[gains], best[None, gains])[0])
        if np.array_equal(before, view.point):
            break
    return view.point
