"""Tells noise from slopes and jumps, and fits through it."""

import math

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.polynomials import Fit, regress, terms

# As a share of the values, what a function's own arithmetic may lose.
_ROUND_OFF = 1e-10
# Noise seldom gives two differences that agree to this share.
_ALIKE = 0.01
# Noise disturbs this share of the differences, each by at least that share of the largest.
_MOST, _DISTURBED = 0.7, 1e-3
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
    disturbed = np.abs(second) > np.maximum(floor, _DISTURBED * np.abs(second).max(axis=0))
    levels = [
        np.sqrt((d**2).mean(axis=0) / math.comb(2 * k, k)) for k, d in ((2, second), (3, third))
    ]
    steady = (levels[1] > levels[0] / 3) & (second.min(axis=0) < 0) & (second.max(axis=0) > 0)
    return np.where(steady & (disturbed.mean(axis=0) > _MOST), levels[0], 0.0)


def may_be_noisy(values: Matrix) -> bool:
    """From the first three or four of those calls. A curve's second differences are alike."""
    second = np.diff(values, 2, axis=0)
    irregular = len(second) == 1 or np.ptp(second, axis=0) > _ALIKE * np.abs(second[0])
    return bool(((np.abs(second[0]) > _ROUND_OFF * np.abs(values).max(axis=0)) & irregular).any())


def coefficient_count(dimension: int) -> int:
    return len(terms(dimension, 3 if dimension <= _LARGEST_CUBIC else 2))


def fit_through_noise(steps: Matrix, values: Matrix) -> Fit:
    """Of the highest degree that the calls can afford and justify."""
    if steps.shape[1] > _LARGEST_CUBIC:
        return regress(steps, values)
    cubic, quartic = (regress(steps, values, degree) for degree in (3, 4))
    enough = len(steps) >= 2 * len(terms(steps.shape[1], 4))
    return quartic if enough and (quartic.residual < _BETTER * cubic.residual).any() else cubic
