"""Tells noise from slopes and jumps, and fits through it."""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# As a share of the values, what a function's own arithmetic may lose.
_ROUND_OFF = 1e-10
# Noise seldom gives two differences that agree to this share.
_ALIKE = 0.01
# Beyond so many arguments there are never calls enough for cubic terms.
_LARGEST_CUBIC = 3


def noise_level(values: Matrix) -> Vector:
    """Moré and Wild's estimate for each column, from calls at short even steps along a line.

    It is zero unless the differences are irregular throughout: a jump or a kink disturbs few.
    """
    second, third = (np.diff(values, order, axis=0) for order in (2, 3))
    floor = _ROUND_OFF * np.abs(values).max(axis=0)
    disturbed = (np.abs(second) > np.maximum(floor, 1e-3 * np.abs(second).max(axis=0))).mean(axis=0)
    levels = [
        np.sqrt((d**2).mean(axis=0) / math.comb(2 * k, k)) for k, d in ((2, second), (3, third))
    ]
    steady = (levels[1] > levels[0] / 3) & (second.min(axis=0) < 0) & (second.max(axis=0) > 0)
    return np.where(steady & (disturbed > 0.7), levels[0], 0.0)


def may_be_noisy(values: Matrix) -> bool:
    """From the first three or four of those calls. A curve's second differences are alike."""
    second = np.diff(values, 2, axis=0)
    irregular = len(second) == 1 or np.ptp(second, axis=0) > _ALIKE * np.abs(second[0])
    return bool(((np.abs(second[0]) > _ROUND_OFF * np.abs(values).max(axis=0)) & irregular).any())


@dataclass(frozen=True)
class Regression:
    """A polynomial by least squares, in steps from a centre."""

    # For each value: the constant, the slopes, and the products in the order of `triu_indices`.
    quadratic: Matrix
    # For each value, the standard deviation of what the polynomial leaves.
    residual: Vector


def terms(dimension: int) -> list[tuple[int, ...]]:
    degrees = range(4 if dimension <= _LARGEST_CUBIC else 3)
    return [t for d in degrees for t in combinations_with_replacement(range(dimension), d)]


def regress(steps: Matrix, values: Matrix) -> Regression:
    """Cubic terms, where they are affordable, keep the slope at the centre free of bias."""
    powers = terms(steps.shape[1])
    design = np.column_stack([steps[:, list(term)].prod(axis=1) for term in powers])
    mean = values.mean(axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(design, values - mean, rcond=1e-6)
    left = ((design @ coefficients + mean - values) ** 2).sum(axis=0) / max(len(steps) - rank, 1)
    coefficients[0] += mean
    return Regression(coefficients[[len(term) <= 2 for term in powers]].T, np.sqrt(left))
