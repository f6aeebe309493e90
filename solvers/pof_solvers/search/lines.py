"""The one line search, along a coordinate. It pins down the jumps and kinks that lie across it."""

import math
from collections import deque

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.bracket import Samples
from pof_solvers.search.gaps import hopeful_gap, uncovered_gap
from pof_solvers.search.stepping import Stepper
from pof_solvers.search.trials import Steps, Trial

# Values decide when a line is settled, and a cusp needs this share of the poll's tolerance.
_RESOLUTION = 0.01
# The first step as a share of the range: with one coordinate, with several, and at the least.
_ONLY_STRIDE, _STRIDE, _SHORTEST_STRIDE = 0.1, 0.03, 1e-5
# In points: a line that is given up, and one that an equality hems in.
_LONGEST_LINE, _HEMMED_IN = 80, 5
# While other coordinates are still far off, a line ends once it promises this share of its gain.
_ENOUGH = 1e-3
# The points that a single coordinate gets outside the bracket of its best one.
_MOST_EXPLORED = 150
# As shares of a violation and of an objective, what round-off may change.
_VIOLATION_DIGITS, _OBJECTIVE_DIGITS = 1e-10, 1e-14


def slight_gain(stepper: Stepper, trial: Trial, tolerance: float) -> float:
    """A gain on this trial that is not worth an evaluation."""
    if not trial.feasible:
        return _VIOLATION_DIGITS * min(trial.violation, 1e300)
    return max(tolerance, _OBJECTIVE_DIGITS) * (
        abs(trial.objective) + min(1.0, stepper.merit.spread or 1.0)
    )


def gain_on(stepper: Stepper, before: Trial, tolerance: float) -> float:
    """How much better the best trial is, or 0 if that is slight."""
    best = stepper.merit.best.trial
    if before.feasible:
        gained = before.objective - best.value
    else:
        gained = math.inf if best.feasible else before.violation - best.violation
    return gained if gained > slight_gain(stepper, before, tolerance) else 0.0


class _Line:
    """Trials along one coordinate, by the position that was asked for."""

    def __init__(self, stepper: Stepper, axis: int, tolerance: float) -> None:
        self._stepper, self._space, self.axis, self._tolerance = (
            stepper,
            stepper.space,
            axis,
            tolerance,
        )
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
        tolerance = _RESOLUTION * self._tolerance
        finest = self._space.resolution(trial.index, tolerance)[self.axis]
        return 1.0 if self._space.integer[self.axis] else float(finest)

    def refine(self, samples: Samples, i: int, stride: float) -> float | None:
        here = samples.positions[i]
        resolution = self.resolution(self.trials[here])
        negligible = slight_gain(self._stepper, self.trials[here], self._tolerance)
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
        self.trials[position] = (yield from self._stepper.ask([point], "line"))[0].trial


class AxisSearch:
    """Minimises along one coordinate per turn, each in its order."""

    def __init__(self, stepper: Stepper, axes: Vector, tolerance: float) -> None:
        self._stepper, self._tolerance = stepper, tolerance
        self._axes, self._strides = deque(axes.tolist()), _STRIDE * stepper.space.scale
        self._fruitless = 0

    def turn(self) -> Steps[bool]:
        """False once no coordinate gains."""
        stepper, origin, axis = self._stepper, self._stepper.merit.best.trial, self._axes[0]
        self._axes.rotate(-1)
        line, gain = _Line(stepper, axis, self._tolerance), 0.0
        line.trials[float(origin.index[axis])] = origin
        while len(line.trials) < _LONGEST_LINE and gain < math.inf:
            samples = line.samples()
            i = int(np.lexsort((np.abs(samples.positions - origin.index[axis]), samples.values))[0])
            hemmed = len(line.trials) >= _HEMMED_IN and np.isfinite(samples.values).sum() == 1
            if hemmed or samples.promise(i) < _ENOUGH * gain:
                break
            if (position := line.refine(samples, i, self._strides[axis])) is None:
                break
            yield from line.ask(position, origin)
            gain = gain_on(stepper, origin, self._tolerance)
        best = stepper.merit.best.index
        shortest = _SHORTEST_STRIDE * stepper.space.detail(best)[axis]
        self._strides[axis] = max(abs(best[axis] - origin.index[axis]), shortest)
        self._fruitless = 0 if gain else self._fruitless + 1
        return not self._fruitless or bool(self._fruitless % len(self._axes))


class IntervalSearch:
    """With a single coordinate to move, the whole line is searched, for its lowest basin."""

    def __init__(self, stepper: Stepper, axis: int, tolerance: float) -> None:
        self._stepper, self._tolerance = stepper, tolerance
        self._line, self._explored = _Line(stepper, axis, tolerance), 0

    def turn(self) -> Steps[bool]:
        """False once no gap may hold a better point."""
        if (position := self._next()) is not None:
            yield from self._line.ask(position, self._stepper.merit.best.trial)
        return position is not None

    def _next(self) -> float | None:
        stepper, line = self._stepper, self._line
        best, scale = stepper.merit.best.trial, stepper.space.scale[line.axis]
        others = np.arange(len(best.index)) != line.axis
        trials = [one.trial for one in stepper.iterates if (one.index == best.index)[others].all()]
        line.trials.update({float(trial.index[line.axis]): trial for trial in [*trials, best]})
        samples = line.samples()
        i = int(np.searchsorted(samples.positions, best.index[line.axis]))
        if self._explored >= _MOST_EXPLORED:
            return line.refine(samples, i, _ONLY_STRIDE * scale)
        resolution, slight = line.resolution(best), slight_gain(stepper, best, self._tolerance)
        # The bracket may be closing on a ripple, with the bottom just outside it.
        found = line.fresh(hopeful_gap(samples, i, resolution / _RESOLUTION, slight, close=True))
        if found is None and (inner := line.refine(samples, i, _ONLY_STRIDE * scale)) is not None:
            return inner
        if found is None:
            wanted = max(slight / _RESOLUTION, 10 * stepper.merit.negligible(stepper.merit.best))
            found = line.fresh(hopeful_gap(samples, i, resolution, wanted, close=False))
        self._explored += 1
        line.moves.extend([math.inf, math.inf])
        return line.fresh(uncovered_gap(samples, i, scale, resolution)) if found is None else found
