"""Whether the calls of a function of few arguments allow it to have only one valley."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from pof_solvers.core.arrays import Matrix, Vector

# As a share of the range, how deep among others a call must lie to count as surrounded.
_DEEP = 0.01


def is_simple(points: Matrix, values: Vector) -> bool:
    """Monotone in each argument, or with convex sets of low values, or of high ones."""
    points = points[:, np.ptp(points, axis=0) > 0]
    steps, rises = points[:, None] - points[None], values[:, None] - values[None]
    for signs in product((-1, 1), repeat=points.shape[1]):
        if (rises[(steps * signs >= 0).all(axis=2)] >= 0).all():
            return True
    return any(_is_quasiconvex(points, side * values) for side in (1, -1))


def _is_quasiconvex(points: Matrix, values: Vector) -> bool:
    """Whether no call is surrounded by lower ones."""
    ordered = points[np.argsort(values)]
    for count in range(points.shape[1] + 1, len(ordered)):
        try:
            faces = ConvexHull(ordered[:count]).equations
        except (QhullError, ValueError):
            continue
        if (faces[:, :-1] @ ordered[count] + faces[:, -1] < -_DEEP).all():
            return False
    return True
