"""Line searches along the coordinates, which pin down jumps and kinks that lie across them."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from pof_solvers.search.bracket import Samples
from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.step import Fallback
from pof_solvers.search.trials import Steps, Trial

_SMOOTH_LINE, _LONGEST_LINE = 8, 80


class Line:
    """Trials along one coordinate, by the position that was asked for."""

    def __init__(self, ledger: Ledger, axis: int) -> None:
        self._ledger, self._axis = ledger, axis
        self.trials: dict[float, Trial] = {}
        self._moves = deque([math.inf, math.inf], maxlen=2)

    def samples(self) -> Samples:
        space, positions = self._ledger.space, sorted(self.trials)
        trials = [self.trials[position] for position in positions]
        feasible = any(trial.feasible for trial in trials)
        values = [trial.value if feasible else trial.violation for trial in trials]
        return Samples(
            np.array(positions), np.array(values), space.lower[self._axis], space.upper[self._axis]
        )

    def refine(self, samples: Samples, i: int, stride: float) -> float | None:
        ledger, axis, here = self._ledger, self._axis, samples.positions[i]
        trial, whole = self.trials[here], ledger.space.integer[axis]
        # Values decide when a line is settled; a cusp needs more digits than the poll's tolerance.
        resolution = (
            1.0 if whole else ledger.space.resolution(trial.index, ledger.tolerance / 100)[axis]
        )
        # Brent's safeguard: fitted moves must halve every other time.
        position = samples.refine(
            i, max(stride, resolution), resolution, ledger.negligible(trial), self._moves[0] / 2
        )
        if position is None:
            return None
        self._moves.append(abs(position - here))
        position = float(round(position)) if whole else position
        return None if position in self.trials else position

    def forget_moves(self) -> None:
        self._moves.extend([math.inf, math.inf])

    def ask(self, positions: Iterable[float], through: Trial) -> Steps[None]:
        positions = list(positions)
        points = np.tile(through.index, (len(positions), 1))
        points[:, self._axis] = positions
        trials = yield from self._ledger.ask(points, "line")
        self.trials.update(zip(positions, trials, strict=True))


class AxisStep(Fallback):
    """Minimises along one coordinate per turn, each in its order."""

    handicap = 3.0

    def __init__(self, ledger: Ledger, descent: Descent) -> None:
        super().__init__(ledger, descent)
        self._axes = deque(np.flatnonzero(self.space.lower < self.space.upper).tolist())
        self._strides = 0.03 * self.space.scale
        self._fruitless = self._smooth_lines = 0

    @property
    def surcharge(self) -> float:
        return 1.0 + 4 * min(self._smooth_lines, 8)

    def run(self) -> Steps[None]:
        origin, axis = self.descent.best, self._axes[0]
        self._axes.rotate(-1)
        line = Line(self.ledger, axis)
        line.trials[float(origin.index[axis])] = best = origin
        first_gain = 0.0
        while len(line.trials) < _LONGEST_LINE:
            samples = line.samples()
            i = int(np.lexsort((np.abs(samples.positions - origin.index[axis]), samples.values))[0])
            best = line.trials[samples.positions[i]]
            first_gain = self.ledger.gain(origin, best)
            # While other coordinates are still far off, the last digits of this one are wasted.
            if first_gain == math.inf or samples.promise(i) < 1e-3 * first_gain:
                break
            # Hemmed in by an equality, the line has nothing to offer.
            if len(line.trials) > 4 and np.isfinite(samples.values).sum() == 1:
                break
            position = line.refine(samples, i, self._strides[axis])
            if position is None:
                break
            yield from line.ask([position], origin)
        # Parabolas settle a smooth line in a few points, and a model does more with as many.
        settled = first_gain > 0 and len(line.trials) <= _SMOOTH_LINE
        self._smooth_lines = self._smooth_lines + 1 if settled else self._smooth_lines // 2
        moved = abs(best.index[axis] - origin.index[axis])
        self._strides[axis] = max(moved, 1e-5 * self.space.detail(best.index)[axis])
        self._fruitless = 0 if first_gain else self._fruitless + 1
        if self._fruitless >= len(self._axes):
            self._fruitless = 0
            self.rest()
