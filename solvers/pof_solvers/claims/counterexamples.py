"""Looks for feasible points that beat a bound, by sampling and mutating the best samples."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.claims.sampling import Sampled
from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import variable_ranges

# The samples of one round: at most, at least, and times the nodes of the program.
_MOST, _FEWEST, _WORK = 2000, 50, 200_000
# As shares of a variable's range, the mutations of one round after another.
_RADII = (0.1, 1e-2, 1e-3, 1e-5)
_LEADERS, _RETURNED = 24, 4
# As a share of a step's argument, how far another order of the same arithmetic may move it.
_ROUND_OFF = 4e-16


def is_worth_sampling(program: Program) -> bool:
    """No sample of a larger program comes near a solution, and each costs much."""
    return bool(program.variables) and program.work * _FEWEST <= _WORK


def counterexamples(
    program: Program, known: Sequence[Vector], below: float, seed: int, *, lucky: bool = True
) -> Matrix:
    """A few points whose objective is below that, best first. `known` points are tried too.

    With `lucky`, the last few need round-off to cross an edge, which only the user's arithmetic
    can judge.
    """
    count = min(_MOST, _WORK // program.work)
    if not is_worth_sampling(program) or not Sampled.suits(program):
        return np.empty((0, len(program.variables)))
    sampler = _Sampler(program, np.array(known), count, seed)
    points = first = np.vstack([np.array(known), sampler.spread()])
    for radius in _RADII:
        leaders = sampler.best(points, _LEADERS)
        points = np.vstack([leaders, sampler.near(leaders, radius)])
        if count < _MOST / 4:
            break
    found = sampler.best(points, _RETURNED, below)
    if not lucky or not program.nodes("step"):
        return found
    return np.vstack([found, sampler.lucky(np.vstack([first, points]), below)])


class _Sampler:
    def __init__(self, program: Program, known: Matrix, count: int, seed: int) -> None:
        self._program, self._sampled = program, Sampled(program)
        self._random, self._shape = np.random.default_rng(seed), (count, len(program.variables))
        lower, upper = variable_ranges(program)
        # An implied bound has been widened by round-off, so the stated one is the one to hit.
        near = [np.isclose(a, b) for a, b in ((lower, program.lower), (upper, program.upper))]
        self._lower = np.where(near[0], program.lower, lower)
        self._upper = np.where(near[1], program.upper, upper)
        self._centre = np.clip(0.0, lower, upper)
        width, sizes = upper - lower, np.abs(known).max(axis=0)
        # A vast range often stands in for none.
        self._units = np.where(width < 1e5 * np.maximum(sizes, 1), width, 30 * np.maximum(sizes, 1))
        self._units = np.where(self._units > 0, self._units, 1.0)
        self._known = known

    def _inside(self, points: Matrix) -> Matrix:
        """Within the bounds, and mostly on round numbers, where the edges of steps lie."""
        digits = self._random.choice([0, 1, 1, 2, 3, 6, 6, 6], (len(points), 1))
        unit = 10.0 ** (np.floor(np.log10(self._units)) - digits)
        unit = unit * self._random.choice([1.0, 1.0, 0.5, 0.25], (len(points), 1))
        # Dividing by a whole number gives the float that a user would type.
        counts, inverse = np.round(points / unit), np.round(1 / unit)
        points = np.where(unit < 1, counts / np.maximum(inverse, 1), counts * unit)
        points = np.where(self._program.whole, np.round(points), points)
        return np.clip(points, self._lower, self._upper) + 0.0

    def spread(self) -> Matrix:
        random, shape = self._random, self._shape
        low = np.maximum(self._lower, self._centre - self._units)
        high = np.minimum(self._upper, self._centre + self._units)
        points = low + (high - low) * random.uniform(-0.1, 1.1, shape)
        # Some at every order of magnitude.
        scattered = random.choice([-1, 1], shape) * self._units * 10 ** random.uniform(-4, 4, shape)
        return self._inside(np.where(random.random(shape) < 0.2, self._centre + scattered, points))

    def near(self, leaders: Matrix, radius: float) -> Matrix:
        random, (count, width) = self._random, self._shape
        base = leaders[random.integers(len(leaders), size=count)]
        steps = np.maximum(radius * self._units, self._program.whole)
        moved = self._inside(base + steps * random.normal(size=self._shape))
        return np.where(random.random(self._shape) < min(0.7, 2 / width), moved, base)

    def best(self, points: Matrix, count: int, below: float | None = None) -> Matrix:
        objective, violation = self._sampled.measure(points)
        ranked = np.lexsort((objective, violation))
        if below is not None:
            ranked = ranked[(violation[ranked] == 0) & (objective[ranked] < below)]
        return _distinct(points[ranked], count)

    def lucky(self, points: Matrix, below: float) -> Matrix:
        def blur() -> Vector:
            return _ROUND_OFF * self._random.choice([-1.0, 0.0, 1.0], len(points))

        objective, violation = self._sampled.measure(points, _ROUND_OFF, blur)
        chosen = np.flatnonzero((violation == 0) & (objective < below))
        return _distinct(points[chosen[np.argsort(objective[chosen])]], _LEADERS)


def _distinct(points: Matrix, count: int) -> Matrix:
    """The first so many that differ."""
    firsts = {point.tobytes(): None for point in points[: 20 * count]}
    return np.array([np.frombuffer(key) for key in firsts][:count]).reshape(-1, points.shape[1])
