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
# Quartic terms must cut the residual to this share, which chance seldom does.
_BETTER = 0.85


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
    # The standard error of the constant, as a share of that.
    leverage: float


def terms(dimension: int, degree: int = 3) -> list[tuple[int, ...]]:
    degrees = range((degree if dimension <= _LARGEST_CUBIC else 2) + 1)
    return [t for d in degrees for t in combinations_with_replacement(range(dimension), d)]


def regress(steps: Matrix, values: Matrix) -> Regression:
    """Higher terms, where they are affordable, keep the centre's slope and curvature unbiased."""
    cubic, quartic = (_regress(steps, values, terms(steps.shape[1], k)) for k in (3, 4))
    enough = len(steps) >= 2 * len(terms(steps.shape[1], 4))
    return quartic if enough and (quartic.residual < _BETTER * cubic.residual).any() else cubic


def _regress(steps: Matrix, values: Matrix, powers: list[tuple[int, ...]]) -> Regression:
    design = np.column_stack([steps[:, list(term)].prod(axis=1) for term in powers])
    mean, inverse = values.mean(axis=0), np.linalg.pinv(design, rcond=1e-6)
    coefficients = inverse @ (values - mean)
    freedom = max(len(steps) - round(np.trace(inverse @ design)), 1)
    left = ((design @ coefficients + mean - values) ** 2).sum(axis=0) / freedom
    coefficients[0] += mean
    quadratic = coefficients[[len(term) <= 2 for term in powers]].T
    return Regression(quadratic, np.sqrt(left), float(np.linalg.norm(inverse[0])))
