"""Tells whether the calls of a function lie exactly on a plane or a quadratic."""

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


def exact_quadratic(points: Matrix, values: Matrix) -> Quadratic | None:
    """None unless the calls fix every coefficient, and some more bear them out."""
    origin, count = points.mean(axis=0), points.shape[1]
    axes = np.flatnonzero(np.ptp(points, axis=0) > 0)
    steps, distinct = (points - origin)[:, axes], len(np.unique(np.round(points / _APART), axis=0))
    first, second = np.triu_indices(len(axes))
    design = np.column_stack([np.ones(len(points)), steps])
    for curved in (False, True):
        if (
            distinct < design.shape[1] + curved * len(first) + _SPARE
            or curved * len(first) > _MOST_TERMS
        ):
            return None
        design = np.column_stack([design, steps[:, first] * steps[:, second]]) if curved else design
        # One output is enough to rule most functions out.
        for own in (values[:, [np.argmax(np.ptp(values, axis=0))]], values):
            found, _, rank, _ = np.linalg.lstsq(design, own, rcond=1e-7)
            allowed = _EXACT * np.ptp(own, axis=0) + 1e-14 * np.abs(own).max(axis=0)
            if rank < design.shape[1] or (np.abs(design @ found - own) > allowed).any():
                break
        else:
            slopes, curvatures = (
                np.zeros((len(found.T), count)),
                np.zeros((len(found.T), count, count)),
            )
            slopes[:, axes] = found[1 : 1 + len(axes)].T
            if curved:
                curvatures[:, axes[first], axes[second]] = found[1 + len(axes) :].T
            return Quadratic(origin, found[0], slopes, curvatures + curvatures.swapaxes(1, 2))
    return None
