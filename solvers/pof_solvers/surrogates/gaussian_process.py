"""Gaussian process regression with a squared-exponential kernel that all outputs share.

The formulas are those of Rasmussen and Williams, chapters 2 and 5. Sharing the kernel makes a
thousand outputs cost one factorisation.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector

# The least variance of the noise, as a share of the signal's: when predicting, and when tuning.
NUGGET, _TUNING_NUGGET = 1e-12, 1e-10
# The limits on the logarithm of a length, in units of the range.
_LENGTHS = (-4.5, 3.5)
# So many random mixtures of the outputs stand for them all in tuning.
_MIXTURES = 12
_TUNING_STEPS = 12
# With more inputs, there are never calls enough to tell their lengths apart.
_MOST_TUNED = 60


@dataclass(frozen=True, eq=False)
class Expansion:
    """For each output, its slope in each input and its curvature in each pair."""

    slopes: Matrix
    curvatures: Matrix


class Process:
    """Conditioned on some samples. The first is the nearest to where it will be asked."""

    def __init__(self, inputs: Matrix, values: Matrix, lengths: Vector, nugget: float) -> None:
        self._inputs, self._lengths, self._level = inputs, lengths, values[0]
        self._changes, covariance = values - values[0], self._covariance(inputs)
        while True:
            try:
                self._factor = cho_factor(covariance + nugget * np.eye(len(inputs)))
                break
            except LinAlgError:
                nugget *= 10
        self._weights, self._nugget = cho_solve(self._factor, self._changes), nugget

    def _covariance(self, points: Matrix) -> Matrix:
        """With the samples. The added 1 is that of an unknown constant."""
        apart = cdist(self._inputs / self._lengths, points / self._lengths, "sqeuclidean")
        return np.exp(-apart / 2) + 1

    def mean(self, points: Matrix) -> Matrix:
        return self._level + self._covariance(points).T @ self._weights

    def changes(self, origin: Vector, points: Matrix) -> Matrix:
        """Of the mean. The weights are vast, so a difference of two means would be round-off."""
        steps, offsets = (points - origin) / self._lengths, (self._inputs - origin) / self._lengths
        growth = steps @ offsets.T - (steps**2).sum(axis=1, keepdims=True) / 2
        base = -(offsets**2).sum(axis=1) / 2
        # Factoring out the larger of the two terms keeps both factors from overflowing.
        larger = np.exp(base + growth.clip(0))
        return (-np.sign(growth) * np.expm1(-np.abs(growth)) * larger) @ self._weights

    def deviation(self, points: Matrix) -> Vector:
        """In units of each output's `amplitude`."""
        across = self._covariance(points)
        return np.sqrt(np.abs(2 - (across * cho_solve(self._factor, across)).sum(axis=0)))

    def deviation_between(self, first: Vector, second: Vector) -> float:
        """Of the difference of the values at two points, in the same units."""
        across = self._covariance(np.array([first, second])) @ [1.0, -1.0]
        prior = -2 * np.expm1(-(((first - second) / self._lengths) ** 2).sum() / 2)
        return float(np.sqrt(abs(prior - across @ cho_solve(self._factor, across))))

    def residual_squares(self) -> tuple[Vector, float]:
        """Summed for each output, and their degrees of freedom."""
        inverse = cho_solve(self._factor, np.eye(len(self._inputs)))
        return ((self._nugget * self._weights) ** 2).sum(axis=0), self._nugget * inverse.trace()

    def left_out_misses(self) -> tuple[Matrix, Matrix]:
        """Of each sample, by the others: as it is, and in deviations. By their equation 5.12."""
        precisions = cho_solve(self._factor, np.eye(len(self._inputs))).diagonal()[:, None]
        scaled = self._weights / np.sqrt(precisions) / (self.amplitudes + 1e-300)
        return self._weights / precisions, scaled

    def symbolic(self, point: Any) -> Any:
        """The mean, on a column of CasADi expressions."""
        steps = (
            ca.repmat(point / self._lengths, 1, len(self._inputs))
            - (self._inputs / self._lengths).T
        )
        level = self._level + 2 * self._weights.sum(axis=0)
        return ca.mtimes(ca.DM(self._weights.T), ca.expm1(-ca.sum1(steps**2) / 2).T) + level

    @property
    def amplitudes(self) -> Vector:
        return np.sqrt(np.abs((self._weights * self._changes).mean(axis=0)))

    def expansion(self, point: Vector) -> Expansion:
        weights = self._weights * (self._covariance(point[None]) - 1)
        offsets = (self._inputs - point) / self._lengths**2
        outer = (offsets[:, :, None] * offsets[:, None, :] - np.diag(self._lengths**-2.0)).reshape(
            len(offsets), -1
        )
        return Expansion(
            weights.T @ offsets, (weights.T @ outer).reshape(-1, len(point), len(point))
        )


def spread_out(points: Matrix, apart: float, most: int) -> list[int]:
    """From the first on, each as far as can be from those before it, while that is far enough."""
    kept, distances = [0], np.full(len(points), np.inf)
    while len(kept) < most:
        distances = np.minimum(
            distances, np.abs(points - points[kept[-1]]).max(axis=1, initial=0.0)
        )
        if distances.max() < apart:
            break
        kept.append(int(distances.argmax()))
    return kept


def likeliest_lengths(
    inputs: Matrix, values: Matrix, lengths: Vector, nugget: float
) -> tuple[Vector, float]:
    """From a few steps beyond `lengths`. Also their misfit, to compare with that on others."""
    changes = values - values[0]
    changes = changes[:, changes.std(axis=0) > 0]
    changes = changes / changes.std(axis=0)
    count, outputs = changes.shape
    if not outputs or count <= inputs.shape[1] + 1 or inputs.shape[1] > _MOST_TUNED:
        return lengths, 0.0
    if outputs > _MIXTURES:
        changes = changes @ np.random.default_rng(0).normal(size=(outputs, _MIXTURES))
    squares = (inputs[:, None] - inputs[None]) ** 2
    floor = 1 + max(nugget, _TUNING_NUGGET) * np.eye(count)

    def misfit(logarithms: Vector) -> tuple[float, Vector]:
        """Twice the negative log posterior, with each output's amplitude at its best."""
        inverse_squares = np.exp(-2 * logarithms)
        kernel = np.exp(-squares @ inverse_squares / 2)
        factor = cho_factor(kernel + floor, check_finite=False)
        inverse = cho_solve(factor, np.eye(count), check_finite=False)
        weights = inverse @ changes
        energies = np.abs((weights * changes).sum(axis=0))
        value = 2 * np.log(factor[0].diagonal()).sum() + count * np.log(energies).mean()
        pull = inverse - count * (weights / energies) @ weights.T / changes.shape[1]
        slopes = np.tensordot(pull * kernel, squares) * inverse_squares
        return value + logarithms @ logarithms / 2, slopes + logarithms

    limits, options = [_LENGTHS] * len(lengths), {"maxiter": _TUNING_STEPS, "ftol": 1e-4}
    # Short lengths fit anything a little, so a search that has strayed there would never leave.
    start = min((np.log(lengths), np.zeros(len(lengths))), key=lambda tried: misfit(tried)[0])
    found = minimize(misfit, start, jac=True, bounds=limits, options=options)
    return np.exp(found.x), float(found.fun)
