"""Anneals many copies of one block whose variables are too densely coupled for an exact move."""

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.oracle.moves.landscape import FORBIDDEN, View

_COPIES = 96
_SWEEPS, _MOST_STEPS = 40, 600
_COOLING = 100
_PROPOSALS = 3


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
        steps = 1e-4 * (high - low)
        merit, self._rows = self.parts(here[None])
        (left, before), (right, after) = (self.parts(here + s * np.diag(steps)) for s in (-1, 1))
        bend, slopes = left + right - 2 * merit, (after - before) / 2
        smooth = (bend > 0) & (here - steps > low) & (here + steps < high)
        self._compliance = (slopes[smooth] ** 2 / bend[smooth, None]).sum(axis=0)
        # Variables on bounds do not give way, but a small miss must still be affordable.
        self._forgiven = (100 * np.abs(slopes).max(axis=0)) ** 2 + 1e-100

    def parts(self, positions: Matrix) -> tuple[Vector, Matrix]:
        values = self._view.values(self._view.moved(self._variables, positions))
        rows = np.where(np.isnan(values), 0.0, values) @ self._weights
        return self._view.merits(values) @ self._own, rows

    def __call__(self, positions: Matrix, heat: float) -> Vector:
        merits, rows = self.parts(positions)
        shifts, compliance = rows - self._rows, self._compliance + self._forgiven / heat
        targets = np.clip(shifts + compliance * self._prices, *self._slack)
        return merits - targets @ self._prices + (targets - shifts) ** 2 @ (0.5 / compliance)


def annealed(view: View, block: int, minima: Matrix, slack: Matrix) -> Matrix:
    """The best few copies that ended in other basins than the point's own."""
    random, variables = view.random, np.flatnonzero(view.landscape.blocks.of_variable == block)
    energy, pool = _Energy(view, block, variables, slack), minima[:, variables]
    low, high = (end[variables] for end in view.box)
    copies = np.arange(_COPIES)

    def changed(walkers: Matrix) -> Matrix:
        """One or two variables each take a step, or the value that they had in some minimum."""
        trials = walkers.copy()
        for own in (copies, copies[random.random(_COPIES) < 0.5]):
            moved = random.integers(len(variables), size=len(own))
            strides = (high - low)[moved] * 10 ** random.uniform(-2.5, -0.3, len(own))
            stepped = trials[own, moved] + strides * random.standard_normal(len(own))
            copied = pool[random.integers(len(pool), size=len(own)), moved]
            trials[own, moved] = np.where(random.random(len(own)) < 0.4, stepped, copied)
        return np.clip(trials, np.minimum(low, walkers), np.maximum(high, walkers))

    # Earlier minima show how much there is to gain.
    here = view.point[variables]
    levels = energy.parts(pool)[0]
    heat = float(np.ptp(levels[levels < FORBIDDEN / 2].tolist() or [0])) / len(variables) ** 0.5
    if not heat > 0:
        return minima[:0]
    walkers = pool[random.integers(len(pool), size=_COPIES)]
    energies = energy(walkers, heat)
    steps = min(_SWEEPS * len(variables), _MOST_STEPS, 8 * view.landscape.affordable // _COPIES)
    for temperature in np.geomspace(heat / 2, heat / _COOLING, steps):
        trials = changed(walkers)
        found = energy(trials, heat)
        taken = found < energies + temperature * random.exponential(size=_COPIES)
        walkers[taken], energies[taken] = trials[taken], found[taken]
    chosen = [here]
    for walker in walkers[np.argsort(energies)]:
        if (np.abs(np.array(chosen) - walker) > 0.02 * (high - low)).any(axis=1).all():
            chosen.append(walker)
    return view.moved(variables, np.array(chosen))[1 : 1 + _PROPOSALS]
