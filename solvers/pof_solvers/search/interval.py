"""The global line search that serves an index with a single free coordinate."""

import math

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.search.bracket import Samples
from pof_solvers.search.descent import Descent
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.lines import Line
from pof_solvers.search.step import Step
from pof_solvers.search.trials import Steps
from pof_solvers.surrogates.bisection import split

_PATIENCE = 3
_LOPSIDED = 2.5
_MOST_EXPLORED = 150
# How far an endless side is probed, in units of the scale.
_OUTPOSTS = 30


class IntervalStep(Step):
    def __init__(self, ledger: Ledger, descent: Descent, axis: int) -> None:
        super().__init__(ledger, descent)
        self._axis = axis
        self._line = Line(ledger, axis)
        self._scale = float(self.space.scale[axis])
        self._explored = 0

    def run(self) -> Steps[None]:
        before = self.descent.best
        for _ in range(_PATIENCE):
            position = self._next()
            if position is None:
                self.rest()
                return
            yield from self._line.ask([position], before)
            if self.descent.best is not before:
                return

    def _next(self) -> float | None:
        line, best = self._line, self.descent.best
        line.trials.update({float(trial.index[self._axis]): trial for trial in self.ledger.recent})
        samples = line.samples()
        i = int(np.searchsorted(samples.positions, best.index[self._axis]))
        exploring = self._explored < _MOST_EXPLORED
        position = self._overlooked(samples, i) if exploring else None
        if position is None:
            position = line.refine(samples, i, 0.1 * self._scale)
            if position is not None or not exploring:
                return position
        self._explored += 1
        for candidate in (position, self._uncovered(samples, i)):
            if candidate is not None:
                position = float(round(candidate)) if self.space.integer[self._axis] else candidate
                if position not in line.trials:
                    line.forget_moves()
                    return position
        return None

    def _overlooked(self, samples: Samples, i: int) -> float | None:
        """A gap much wider than its distance from the best point, where Φ is rough.

        The bracket may have closed on a ripple, with the bottom just outside it.
        """
        positions, values, ledger = samples.positions, samples.values, self.ledger
        best = self.descent.best
        floor = 10 * self.space.resolution(best.index, ledger.tolerance)[self._axis]
        noise = 10 * ledger.negligible(best)
        widths = np.diff(positions)
        inner = np.arange(len(widths)) + (np.arange(len(widths)) < i)
        distances = np.abs(positions[inner] - positions[i])
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.where((distances > 0) & (widths > floor), widths / distances, 0.0)
            slopes = np.abs(np.diff(values)) / widths
        for gap in np.argsort(-ratios):
            if ratios[gap] < _LOPSIDED:
                break
            offsets = np.abs(positions - positions[i])
            near = (offsets <= 30 * widths[gap]) & np.isfinite(values)
            nearest = slopes[near[:-1] & near[1:]]
            typical = np.median(nearest) if len(nearest) else 0.0
            rise = values[inner[gap]] - values[i]
            if not noise < rise < 2 * typical * widths[gap]:
                continue
            near &= offsets >= widths[gap] / 300
            near[i] = True
            if slopes[gap] > 30 * typical or _is_rough(positions[near], values[near], noise):
                outward = 1 if gap >= i else -1
                reach = max(math.sqrt(distances[gap] * widths[gap]), 0.3 * widths[gap])
                return positions[inner[gap]] + outward * min(reach, widths[gap] / 2)
        return None

    def _on_plateau(self, samples: Samples, j: int) -> bool:
        """There the explicit algebra bounds Φ better than any line can."""
        around = [self._line.trials[t].values for t in samples.positions[max(j - 1, 0) : j + 2]]
        known = [values.tobytes() for values in around if values is not None and len(values)]
        return len(set(known)) < len(known) and not self.space.integer[self._axis]

    def _uncovered(self, samples: Samples, i: int) -> float | None:
        """The ends of the range, then its widest gap: the more basins, the finer."""
        positions, here = samples.positions, samples.positions[i]
        for end, bound, side in (
            (positions[0], samples.lower, -1),
            (positions[-1], samples.upper, 1),
        ):
            reach = abs(end - here)
            if end != bound and reach < _OUTPOSTS / 3 * self._scale:
                return float(
                    np.clip(here + side * max(3 * reach, self._scale), samples.lower, samples.upper)
                )
        widths = np.diff(positions)
        distances = np.maximum(positions[:-1] - here, here - positions[1:])
        minima = [j for j in _local_minima(samples.values) if not self._on_plateau(samples, j)]
        basins = len(np.unique(np.round(positions[minima] / self._scale, 2)))
        bounded = samples.upper - samples.lower <= self._scale
        allowed = (
            (self._scale if bounded else 2 * self._scale + 8 * distances)
            * 1.2
            / min(8 + 5 * basins, 70)
        )
        # The scale may be far too large for the model, so each smaller one gets a look too.
        smallest = (
            self._scale / 100 if bounded and self._scale < 1e3 else min(self._scale / 100, 0.03)
        )
        allowed = np.minimum(allowed, np.maximum(4 * distances, smallest))
        for gap in np.argsort(-widths / allowed):
            low, high = positions[gap : gap + 2]
            if widths[gap] <= allowed[gap] or (self.space.integer[self._axis] and widths[gap] <= 1):
                continue
            if widths[gap] > 8 * max(distances[gap], smallest):
                reach = 3 * max(distances[gap], smallest / 3)
                return low + reach if gap >= i else high - reach
            return split(low + widths[gap] / 7, high - widths[gap] / 7, 0.0)
        return None


def _local_minima(values: Vector) -> list[int]:
    padded = np.concatenate([[np.inf], values, [np.inf]])
    return np.flatnonzero((values < padded[:-2]) & (values <= padded[2:])).tolist()


def _is_rough(positions: Vector, values: Vector, noise: float) -> bool:
    """True unless each side of the lowest point rises, and bends one way only."""
    lowest = int(np.argmin(values))
    for side in (slice(lowest, None), slice(lowest, None, -1)):
        widths, rises = np.abs(np.diff(positions[side])), np.diff(values[side])
        slopes = rises / widths
        bends = np.diff(slopes) / (np.abs(slopes[1:]) + np.abs(slopes[:-1]) + 1e-300)
        if (rises < -noise).any() or ((bends[1:] > 0.1).any() and (bends[1:] < -0.1).any()):
            return True
    return False
