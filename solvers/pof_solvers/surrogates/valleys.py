"""Whether the calls of a blackbox leave room for a valley that the search has not seen."""

from contextlib import suppress
from enum import Enum, auto

import numpy as np
from scipy.interpolate import RBFInterpolator

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.polynomials import regress, terms

# As shares: of the range, how far apart samples count as distinct; of the spread, a small miss.
_APART, _PREDICTED = 0.04, 0.1
# As shares of the spread: a miss that rules out a jump, and one that is round-off.
_CLOSELY, _EXACT = 0.01, 1e-9
_MOST_SAMPLES = 40
# So many ordered pairs in agreement are no chance.
_TELLING_PAIRS = 12
# Beyond one per argument, the samples that it takes to judge.
_FEWEST = 4


class Look(Enum):
    # Another valley may hide between the calls.
    ROUGH = auto()
    # Each value can be predicted across the range, or rises or falls with each argument.
    SIMPLE = auto()
    # Each value is predicted far more closely than a jump would allow.
    SMOOTH = auto()


def look_of(points: Matrix, values: Matrix) -> Look:
    """`points` are in units of the range, the most wanted first."""
    kept, look = spread_out(points, _MOST_SAMPLES), Look.SMOOTH
    if np.isnan(values).any() or len(kept) < points.shape[1] + _FEWEST:
        return Look.ROUGH
    for column in (column for column in values.T if not _is_quadratic(points, column)):
        miss, spread = _miss(points[kept], column[kept]), np.std(column[kept])
        if miss <= _CLOSELY * spread:
            continue
        if not (miss <= _PREDICTED * spread or _is_monotone(points[kept], column[kept])):
            return Look.ROUGH
        look = Look.SIMPLE
    return look


def spread_out(points: Matrix, most: int) -> list[int]:
    """Those of the points, in units of the range, that are not close to an earlier one."""
    kept: list[int] = []
    for i, point in enumerate(points):
        if (
            len(kept) < most
            and np.abs(points[kept] - point).max(axis=1, initial=0).min(initial=1) > _APART
        ):
            kept.append(i)
    return kept


def _is_quadratic(points: Matrix, values: Vector) -> bool:
    fit = regress(points - points.mean(axis=0), values[:, None])
    return fit.freedom > 1 and bool(fit.residual[0] <= _EXACT * np.ptp(values))


def _miss(points: Matrix, values: Vector) -> float:
    """The root mean square error, by leaving out each sample in turn."""
    dimension, misses = points.shape[1], []
    degree = 2 if len(points) > len(terms(dimension)) + 2 else 1
    with suppress(np.linalg.LinAlgError, ValueError):
        for i in range(len(points)):
            others = np.delete(points, i, axis=0), np.delete(values, i)
            guess = RBFInterpolator(*others, kernel="cubic", degree=degree)(points[i : i + 1])
            misses.append(guess[0] - values[i])
        return float(np.sqrt(np.mean(np.square(misses))))
    return np.inf


def _is_monotone(points: Matrix, values: Vector) -> bool:
    ranks = np.argsort(np.argsort(values))
    trend = np.linalg.lstsq(points - points.mean(axis=0), ranks - ranks.mean(), rcond=None)[0]
    moves = (points[:, None] - points[None]) * np.sign(trend)
    ahead = (moves >= 0).all(axis=2) & (moves > 0).any(axis=2)
    return ahead.sum() >= _TELLING_PAIRS and bool((values[:, None] >= values[None])[ahead].all())
