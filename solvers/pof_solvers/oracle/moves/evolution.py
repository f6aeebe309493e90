"""Differential evolution on one block whose variables are too densely coupled for an exact move."""

import numpy as np
from scipy.optimize import differential_evolution

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import DIFFERENCE, FORBIDDEN, View

_POPULATION = 96
# The generations for each variable, and at most. Together they may cost so many of the other moves.
_GENERATIONS, _MOST_GENERATIONS, _MOVES = 20, 400, 8
# A whole difference between two minima carries a variable from one well into another.
_MUTATION = 0.9, 1.1
# About so many variables change at once.
_CHANGED = 2
# The starts that it proposes, and as a share of the box how far apart they lie.
_PROPOSALS, _DISTINCT = 3, 0.02
# In difference steps, the miss of a row that is forgiven.
_FORGIVEN = 100


class _Energy:
    """The block's Lagrangian, plus what it would cost to bend back onto its priced rows."""

    def __init__(self, view: View, block: int, variables: Vector, slack: Matrix) -> None:
        landscape = view.landscape
        rows = np.flatnonzero((landscape.blocks.of_row == block) & ~landscape.enforced)
        self._view, self._variables = view, variables
        self._own = landscape.block_of_factor == block
        self._weights = landscape.row_weights[rows].toarray().T
        self._prices, self._slack = view.prices[rows], slack[:, rows]
        here, (low, high) = view.point[variables], (end[variables] for end in view.box)
        steps = DIFFERENCE * (high - low)
        merit, self._rows = self.parts(here[None])
        (left, before), (right, after) = (self.parts(here + s * np.diag(steps)) for s in (-1, 1))
        bend, slopes = left + right - 2 * merit, (after - before) / 2
        smooth = (bend > 0) & (here - steps > low) & (here + steps < high)
        self._compliance = (slopes[smooth] ** 2 / bend[smooth, None]).sum(axis=0)
        # Variables on bounds do not give way, but a small miss must still be affordable.
        self._forgiven = (_FORGIVEN * np.abs(slopes).max(axis=0)) ** 2 + 1e-100

    def parts(self, positions: Matrix) -> tuple[Vector, Matrix]:
        values = self._view.values(self._view.moved(self._variables, positions))
        rows = np.where(np.isnan(values), 0.0, values) @ self._weights
        return self._view.merits(values) @ self._own, rows

    def __call__(self, positions: Matrix, unit: float) -> Vector:
        merits, rows = self.parts(positions)
        shifts, compliance = rows - self._rows, self._compliance + self._forgiven / unit
        targets = np.clip(shifts + compliance * self._prices, *self._slack)
        return merits - targets @ self._prices + (targets - shifts) ** 2 @ (0.5 / compliance)


def evolved(view: View, block: int, minima: Matrix, slack: Matrix) -> Matrix:
    """The best few points that ended in other basins than the point's own."""
    random, variables = view.random, np.flatnonzero(view.landscape.blocks.of_variable == block)
    energy, pool = _Energy(view, block, variables, slack), minima[:, variables]
    low, high = (end[variables] for end in view.box)
    # Earlier minima show how much there is to gain.
    levels = energy.parts(pool)[0]
    unit = float(np.ptp(levels[levels < FORBIDDEN / 2].tolist() or [0])) / len(variables) ** 0.5
    if not unit > 0:
        return minima[:0]
    affordable = _MOVES * view.landscape.affordable // _POPULATION
    found = differential_evolution(
        lambda columns: energy(columns.T, unit),
        list(zip(low, high, strict=True)),
        strategy="rand1bin",
        maxiter=min(_GENERATIONS * len(variables), _MOST_GENERATIONS, affordable),
        tol=0,
        mutation=_MUTATION,
        recombination=(_CHANGED - 1) / len(variables),
        seed=random,
        polish=False,
        init=pool[random.integers(len(pool), size=_POPULATION)],
        updating="deferred",
        vectorized=True,
    )
    chosen = [view.point[variables]]
    for point in found.population[np.argsort(found.population_energies)]:
        if (np.abs(np.array(chosen) - point) > _DISTINCT * (high - low)).any(axis=1).all():
            chosen.append(point)
    return view.moved(variables, np.array(chosen))[1 : 1 + _PROPOSALS]
