"""Quadratic models of blackbox values."""

from functools import cache

import numpy as np

from pof_solvers.arrays import Matrix, Vector

# With more coordinates there are never enough calls to learn the cross terms.
_LARGEST_COUPLED = 16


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
