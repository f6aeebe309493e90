"""Fits a plane or a quadratic to the calls of a function, and tells whether it is exact."""

from dataclasses import dataclass

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector

# As a share of the values' spread, a miss that is round-off.
_EXACT = 1e-11
# Beyond the coefficients, so many calls that agree are no chance, if they lie this far apart.
_SPARE, _APART = 2, 5e-3
_MOST_TERMS = 500


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Of each output, about an origin."""

    origin: Vector
    levels: Vector
    slopes: Matrix
    curvatures: Matrix

    def slopes_at(self, point: Vector) -> Matrix:
        return self.slopes + self.curvatures @ (point - self.origin)

    def __call__(self, point: Vector) -> Vector:
        return self.levels + (self.slopes + self.slopes_at(point)) @ (point - self.origin) / 2


def _design(steps: Matrix, *, curved: bool) -> Matrix:
    first, second = np.triu_indices(steps.shape[1] * curved)
    return np.column_stack([np.ones(len(steps)), steps, steps[:, first] * steps[:, second]])


def fitted_quadratic(points: Matrix, values: Matrix, *, curved: bool = True) -> Quadratic | None:
    """By least squares, or a plane if not `curved`. None unless the calls fix every coefficient."""
    origin, count = points.mean(axis=0), points.shape[1]
    axes = np.flatnonzero(np.ptp(points, axis=0) > 0)
    design = _design((points - origin)[:, axes], curved=curved)
    found, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-7)
    if rank < design.shape[1]:
        return None
    slopes, curvatures = np.zeros((len(found.T), count)), np.zeros((len(found.T), count, count))
    first, second = np.triu_indices(len(axes) * curved)
    slopes[:, axes] = found[1 : 1 + len(axes)].T
    curvatures[:, axes[first], axes[second]] = found[1 + len(axes) :].T
    return Quadratic(origin, found[0], slopes, curvatures + curvatures.swapaxes(1, 2))


def exact_quadratic(points: Matrix, values: Matrix) -> Quadratic | None:
    """None unless the calls fix every coefficient, and some more bear them out."""
    count = int((np.ptp(points, axis=0) > 0).sum())
    distinct = len(np.unique(np.round(points / _APART), axis=0))
    for curved in (False, True):
        terms = 1 + count + curved * count * (count + 1) // 2
        if distinct < terms + _SPARE or (curved and terms > _MOST_TERMS):
            return None
        # One output is enough to rule most functions out.
        for own in (values[:, [np.argmax(np.ptp(values, axis=0))]], values):
            found = fitted_quadratic(points, own, curved=curved)
            allowed = _EXACT * np.ptp(own, axis=0) + 1e-14 * np.abs(own).max(axis=0)
            if found is None or any(
                (np.abs(found(x) - y) > allowed).any() for x, y in zip(points, own, strict=True)
            ):
                break
        else:
            return found
    return None
