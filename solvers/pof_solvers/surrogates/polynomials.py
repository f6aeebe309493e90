"""The one quadratic fit: weighted least squares with a prior, in steps from a centre."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node

# With more coordinates there are never enough calls to learn the cross terms.
_LARGEST_COUPLED = 16
# As a share of the largest singular value, a direction that the calls leave undetermined.
_UNDETERMINED = 1e-6


@dataclass(frozen=True)
class Fit:
    # For each value, the coefficients of the terms up to degree two.
    quadratic: Matrix
    # For each value, the standard deviation of what the polynomial leaves.
    residual: Vector
    # The standard error of the constant, as a share of that.
    leverage: float
    # By how many the calls outnumber the coefficients that they determine.
    freedom: int


@dataclass(frozen=True)
class Prior:
    """For a fit through the origin, what each further coefficient is expected to be."""

    # A row for each value.
    mean: Matrix
    # The inverse of each coefficient's standard deviation.
    precision: Vector


@cache
def terms(dimension: int, degree: int = 2) -> list[tuple[int, ...]]:
    """The coordinates that each term multiplies, the lowest degrees first."""
    if dimension > _LARGEST_COUPLED:
        return [(), *((i,) * power for power in (1, 2) for i in range(dimension))]
    return [
        t for d in range(degree + 1) for t in combinations_with_replacement(range(dimension), d)
    ]


@cache
def _factors(dimension: int, degree: int) -> Matrix:
    """The terms, padded with the place of a factor of one."""
    return np.array([t + (dimension,) * (degree - len(t)) for t in terms(dimension, degree)])


def features(steps: Matrix, degree: int = 2) -> Matrix:
    """For each row, the value of each term."""
    padded = np.column_stack([steps, np.ones(len(steps))])
    return np.asarray(padded[:, _factors(steps.shape[1], degree)].prod(axis=2))


def basis(graph: Graph, steps: list[Node]) -> list[Node]:
    """The same as `features`, as expressions."""
    pairs = terms(len(steps))[1 + len(steps) :]
    return [graph.constant(1), *steps, *(graph.apply("mul", steps[i], steps[j]) for i, j in pairs)]


def derivatives(step: Vector) -> Matrix:
    """Of the terms up to degree two, a row for each coordinate. Central differences are exact."""
    unit = np.eye(len(step))
    return (features(step + unit) - features(step - unit)) / 2


def fit(design: Matrix, targets: Matrix, dimension: int, prior: Prior | None = None) -> Fit:
    """`design` has rows of `features` or `derivatives`, each divided by its presumed error."""
    if prior is None:
        inverse, mean = np.linalg.pinv(design, rcond=_UNDETERMINED), targets.mean(axis=0)
        coefficients = inverse @ (targets - mean)
        coefficients[0] += mean
    else:
        # The weights span many orders of magnitude, which only a QR factorisation survives.
        orthogonal, triangle = np.linalg.qr(np.vstack([design[:, 1:], np.diag(prior.precision)]))
        solver = np.pad(np.linalg.solve(triangle, orthogonal.T), ((1, 0), (0, 0)))
        expected = (prior.precision * prior.mean).T
        inverse, coefficients = solver[:, : len(design)], solver @ np.vstack([targets, expected])
    freedom = len(design) - round(float((inverse.T * design).sum()))
    residual = np.linalg.norm(design @ coefficients - targets, axis=0) / np.sqrt(max(freedom, 1))
    quadratic = coefficients[: len(terms(dimension))].T
    return Fit(quadratic, residual, float(np.linalg.norm(inverse[0])), freedom)


def regress(steps: Matrix, values: Matrix, degree: int = 2) -> Fit:
    """With equal weights. Higher terms keep the centre's slope and curvature unbiased."""
    return fit(features(steps, degree), values, steps.shape[1])
