"""The one line search, along a coordinate. It pins down the jumps and kinks that lie across it."""

import math
from collections import deque

import numpy as np

from pof_solvers.search.direct.bracket import Samples
from pof_solvers.search.direct.descent import Descent
from pof_solvers.search.direct.gaps import hopeful_gap, uncovered_gap
from pof_solvers.search.direct.sampler import Sampler
from pof_solvers.search.direct.step import Fallback, Step
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Steps, Trial

# Values decide when a line is settled, and a cusp needs this share of the poll's tolerance.
_RESOLUTION = 0.01
# The first step as a share of the range: with one coordinate, with several, and at the least.
_ONLY_STRIDE, _STRIDE, _SHORTEST_STRIDE = 0.1, 0.03, 1e-5
# In points: a line that parabolas settled, one that is given up, and one that an equality hems in.
_SMOOTH_LINE, _LONGEST_LINE, _HEMMED_IN = 8, 80, 5
# While other coordinates are still far off, a line ends once it promises this share of its gain.
_ENOUGH = 1e-3
# The points that a single coordinate gets outside the bracket of its best one.
_MOST_EXPLORED = 150


class _Line:
    """Trials along one coordinate, by the position that was asked for."""

    def __init__(self, step: Step, axis: int) -> None:
        self._step, self._space, self.axis = step, step.space, axis
        self.trials: dict[float, Trial] = {}
        self.moves = deque([math.inf, math.inf], maxlen=2)

    def samples(self) -> Samples:
        space, positions = self._space, sorted(self.trials)
        trials = [self.trials[position] for position in positions]
        feasible = any(trial.feasible for trial in trials)
        values = [trial.value if feasible else trial.violation for trial in trials]
        ends = space.lower[self.axis], space.upper[self.axis]
        return Samples(np.array(positions), np.array(values), *ends)

    def resolution(self, trial: Trial) -> float:
        tolerance = _RESOLUTION * self._step.descent.options.smallest_step
        finest = self._space.resolution(trial.index, tolerance)[self.axis]
        return 1.0 if self._space.integer[self.axis] else float(finest)

    def refine(self, samples: Samples, i: int, stride: float) -> float | None:
        here = samples.positions[i]
        resolution = self.resolution(self.trials[here])
        negligible = self._step.descent.negligible(self.trials[here])
        # Brent's safeguard: fitted moves must halve every other time.
        found = samples.refine(
            i, max(stride, resolution), resolution, negligible, self.moves[0] / 2
        )
        if found is not None:
            self.moves.append(abs(found - here))
        return self.fresh(found)

    def fresh(self, position: float | None) -> float | None:
        if position is not None and self._space.integer[self.axis]:
            position = float(round(position))
        return None if position in self.trials else position

    def ask(self, position: float, through: Trial) -> Steps[None]:
        point = through.index.copy()
        point[self.axis] = position
        (self.trials[position],) = yield from self._step.ask([point], "line")


class AxisStep(Fallback):
    """Minimises along one coordinate per turn, each in its order."""

    handicap = 3.0

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        self._axes, self._strides = deque(self.space.free.tolist()), _STRIDE * self.space.scale
        self._fruitless = 0

    def run(self) -> Steps[None]:
        origin, axis = self.descent.best, self._axes[0]
        self._axes.rotate(-1)
        line = _Line(self, axis)
        line.trials[float(origin.index[axis])] = origin
        gain = 0.0
        while len(line.trials) < _LONGEST_LINE and gain < math.inf:
            samples = line.samples()
            i = int(np.lexsort((np.abs(samples.positions - origin.index[axis]), samples.values))[0])
            hemmed = len(line.trials) >= _HEMMED_IN and np.isfinite(samples.values).sum() == 1
            if hemmed or samples.promise(i) < _ENOUGH * gain:
                break
            if (position := line.refine(samples, i, self._strides[axis])) is None:
                break
            yield from line.ask(position, origin)
            gain = self.descent.gain_on(origin)
        smooth = gain > 0 and len(line.trials) <= _SMOOTH_LINE
        self.smooth_signs = self.smooth_signs + 1 if smooth else self.smooth_signs // 2
        best = self.descent.best.index
        shortest = _SHORTEST_STRIDE * self.space.detail(best)[axis]
        self._strides[axis] = max(abs(best[axis] - origin.index[axis]), shortest)
        self._fruitless = 0 if gain else self._fruitless + 1
        if self._fruitless >= len(self._axes):
            self._fruitless = 0
            self.rest()


class IntervalStep(Step):
    """With a single free coordinate every trial lies on the line, and it is searched globally."""

    def __init__(self, structure: Structure, sampler: Sampler, descent: Descent) -> None:
        super().__init__(structure, sampler, descent)
        self._line, self._explored = _Line(self, self.space.free[0]), 0

    def run(self) -> Steps[None]:
        position = self._next()
        if position is None:
            self.rest()
        else:
            yield from self._line.ask(position, self.descent.best)

    def _next(self) -> float | None:
        line, best, scale = self._line, self.descent.best, self.space.scale[self._line.axis]
        line.trials.update({float(trial.index[line.axis]): trial for trial in self.cache.recent})
        samples = line.samples()
        i = int(np.searchsorted(samples.positions, best.index[line.axis]))
        if self._explored >= _MOST_EXPLORED:
            return line.refine(samples, i, _ONLY_STRIDE * scale)
        resolution, descent = line.resolution(best), self.descent
        # The bracket may be closing on a ripple, with the bottom just outside it.
        limits = resolution / _RESOLUTION, descent.negligible(best)
        found = line.fresh(hopeful_gap(samples, i, *limits, close=True))
        if found is None and (inner := line.refine(samples, i, _ONLY_STRIDE * scale)) is not None:
            return inner
        if found is None:
            wanted = descent.wanted(best)
            found = line.fresh(hopeful_gap(samples, i, resolution, wanted, close=False))
        self._explored += 1
        line.moves.extend([math.inf, math.inf])
        return line.fresh(uncovered_gap(samples, i, scale, resolution)) if found is None else found
