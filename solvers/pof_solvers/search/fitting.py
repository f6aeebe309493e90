"""Quadratic models of blackbox values."""

from collections.abc import Sequence
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.graph import Graph, Node

# With more coordinates there are never enough calls to learn the cross terms.
_LARGEST_COUPLED = 16
# Over how many ranges the curvature is presumed to change by as much as itself.
_SMOOTH_LENGTH = 100.0
_POISED = 0.05
_LARGEST_CUBIC = 4


@cache
def monomials(dimension: int) -> tuple[Vector, Vector]:
    """The two factors of each quadratic term."""
    if dimension > _LARGEST_COUPLED:
        return np.arange(dimension), np.arange(dimension)
    first, second = np.triu_indices(dimension)
    return first, second


def features(steps: Matrix) -> Matrix:
    """For each row: 1, its entries, and their products."""
    first, second = monomials(steps.shape[1])
    return np.hstack([np.ones((len(steps), 1)), steps, steps[:, first] * steps[:, second]])


def fit_quadratic(
    steps: Matrix,
    changes: Matrix,
    radius: float,
    slopes: Sequence[tuple[Vector, Matrix]] = (),
    expected: Matrix | None = None,
    roughness: float = 0.0,
) -> Matrix:
    """Coefficients in `steps / radius`, one row per column of `changes`, with no constant term.

    A sample counts as exact up to a cubic error, so near ones rule and far ones only fill in
    curvature that is still unknown; what is left over is that of the coefficients `expected`, or
    none. `steps` come nearest first, in units of the range. `slopes` are (step, derivatives per
    output) where the user supplied them. `roughness` is the least share by which the curvature is
    presumed to change within one radius.
    """
    dimension = steps.shape[1]
    lengths = np.maximum(np.linalg.norm(steps, axis=1) / radius, 0.1)
    # In these units the curvature is of order one, and the error is length³ × cubic.
    cubic = max(min(radius, 1.0) / _SMOOTH_LENGTH, 1e-7, roughness)
    # With few coordinates the cubic terms are fitted too, which leaves only a quartic error.
    triples = list(combinations_with_replacement(range(dimension), 3))
    triples = triples if dimension <= _LARGEST_CUBIC and not slopes else []
    weights = 1 / (max(cubic**2, 1e-8) * lengths**4 if triples else cubic * lengths**3)
    if len(steps) > dimension:
        # A value far beyond what nearer ones suggest, as of an exponential, must not sway them.
        growth = np.abs(changes) / (lengths + lengths**2)[:, None]
        usual = 5 * np.quantile(growth[: 2 * dimension], 0.5, axis=0)
        excess = np.divide(growth, usual, out=np.zeros_like(growth), where=usual > 0)
        weights /= np.clip(excess.max(axis=1), 1, 1e100) ** 2
    cubes = (steps / radius)[:, np.array(triples, dtype=int).reshape(-1, 3)].prod(axis=2)
    rows = [np.hstack([features(steps / radius)[:, 1:], cubes]) * weights[:, None]]
    targets = [changes * weights[:, None]]
    first, second = monomials(dimension)
    for step, derivatives in slopes:
        unit, at = np.eye(dimension), step / radius
        weight = 1 / (cubic * max(float(np.linalg.norm(at)), 0.01) ** 2)
        rows.append(
            weight * np.hstack([unit, unit[:, first] * at[second] + unit[:, second] * at[first]])
        )
        targets.append(weight * radius * derivatives.T)
    prior = np.concatenate(
        [np.full(dimension, 1e-3 * min(radius, 1.0)), np.where(first == second, 1.0, 0.7)]
    )
    rows.append(np.diag(np.append(prior, np.full(len(triples), 1 / cubic))))
    targets.append(np.zeros((len(rows[-1]), changes.shape[1])))
    if expected is not None:
        targets[-1][dimension : len(prior)] = (prior[dimension:] * expected[:, 1 + dimension :]).T
    orthogonal, triangle = np.linalg.qr(np.vstack(rows))
    solved = np.linalg.solve(triangle, orthogonal.T @ np.vstack(targets))
    return np.hstack([np.zeros((changes.shape[1], 1)), solved[: len(prior)].T])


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


def basis(graph: Graph, steps: list[Node]) -> list[Node]:
    """The same as `features`, as expressions."""
    products = [
        graph.apply("mul", steps[i], steps[j]) for i, j in zip(*monomials(len(steps)), strict=True)
    ]
    return [graph.constant(1), *steps, *products]
