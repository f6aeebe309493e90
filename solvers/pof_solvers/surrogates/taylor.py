"""A blackbox's slope and curvature at one call, from the calls around it."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.polynomials import Prior, derivatives, features, fit, terms

# Over how many ranges the curvature is presumed to change by as much as itself.
_SMOOTH_LENGTH = 100.0
# Beyond so many coordinates there are never calls enough for cubic terms.
_LARGEST_CUBIC = 4
# Round-off limits the trust in a sample: the least cubic and quartic errors, and in radii the
# shortest steps to a value and to a gradient.
_LEAST_CUBIC, _LEAST_QUARTIC, _SHORTEST, _SHORTEST_TO_GRADIENT = 1e-7, 1e-8, 0.1, 0.01
# A value that grows so many times faster than the near ones, as an exponential does, counts less.
_OUTLYING = 5
# The precisions of the prior. Slopes are all but free, and a cross term counts twice in a Hessian.
_SLOPE, _SQUARE, _CROSS = 1e-3, 1.0, 0.7
# A shorter part of a unit step shows nothing of the slope that way.
_POISED = 0.05

# Steps, each with the derivative there of every value in every coordinate.
Gradients = Sequence[tuple[Vector, Matrix]]


def local_quadratic(
    steps: Matrix,
    changes: Matrix,
    radius: float,
    gradients: Gradients = (),
    expected: Matrix | None = None,
    roughness: float = 0.0,
) -> Matrix:
    """Coefficients in `steps / radius`, one row per column of `changes`, with no constant term.

    A sample counts as exact up to a cubic error, so near ones rule and far ones only fill in
    curvature that is still unknown; what is left over is that of the coefficients `expected`, or
    none. `steps` come nearest first, in units of the range. `roughness` is the least share by
    which the curvature is presumed to change within one radius.
    """
    dimension, steps = steps.shape[1], steps / radius
    lengths = np.maximum(np.linalg.norm(steps, axis=1), _SHORTEST)
    # In these units the curvature is of order one, and the error is length³ × cubic.
    cubic = max(min(radius, 1.0) / _SMOOTH_LENGTH, _LEAST_CUBIC, roughness)
    degree = 3 if dimension <= _LARGEST_CUBIC and not gradients else 2
    errors = (max(cubic**2, _LEAST_QUARTIC) if degree == 3 else cubic) * lengths ** (degree + 1)
    if len(steps) > dimension:
        errors *= _outlyingness(np.abs(changes) / (lengths + lengths**2)[:, None], dimension) ** 2
    design, targets = [features(steps, degree) / errors[:, None]], [changes / errors[:, None]]
    for step, slopes in gradients:
        error = cubic * max(float(np.linalg.norm(step)) / radius, _SHORTEST_TO_GRADIENT) ** 2
        design.append(derivatives(step / radius) / error)
        targets.append(radius * slopes.T / error)

    by_degree = {1: _SLOPE * min(radius, 1.0), 2: _CROSS, 3: 1 / cubic}
    powers = terms(dimension, degree)[1:]
    precision = [_SQUARE if term == term[:1] * 2 else by_degree[len(term)] for term in powers]
    mean = np.zeros((changes.shape[1], len(powers)))
    if expected is not None:
        mean[:, dimension : expected.shape[1] - 1] = expected[:, 1 + dimension :]
    prior = Prior(mean, np.array(precision))
    return fit(np.vstack(design), np.vstack(targets), dimension, prior).quadratic


def _outlyingness(growth: Matrix, dimension: int) -> Vector:
    usual = _OUTLYING * np.median(growth[: 2 * dimension], axis=0)
    excess = np.divide(growth, usual, out=np.zeros_like(growth), where=usual > 0)
    return np.clip(excess.max(axis=1), 1, 1e100)


def missing_directions(steps: Matrix) -> Matrix:
    """An orthonormal basis, by rows, of what steps of about unit length leave unexplored."""
    dimension = steps.shape[1]
    remaining, complement = steps.copy(), np.eye(dimension)
    for _ in range(dimension):
        lengths = np.linalg.norm(remaining, axis=1)
        if not len(lengths) or lengths.max() < _POISED:
            break
        direction = remaining[np.argmax(lengths)] / lengths.max()
        remaining -= np.outer(remaining @ direction, direction)
        complement -= np.outer(direction, direction)
    if np.allclose(complement, np.diag(np.diag(complement))):
        return np.eye(dimension)[np.diag(complement) > 0.5]
    sizes, directions = np.linalg.eigh(complement)
    return directions.T[sizes > 0.5]
