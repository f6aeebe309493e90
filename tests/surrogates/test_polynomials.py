"""Each sample comes from a known quadratic, whose coefficients the fit must give back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pof_solvers.surrogates.polynomials import regress
from pof_solvers.surrogates.taylor import local_quadratic


def quadratic(seed, dimension):
    """Its values, its gradient, and its coefficients after the constant."""
    random = np.random.default_rng(seed)
    slope, upper = random.normal(size=dimension), np.triu(random.normal(size=(dimension,) * 2))
    return (
        lambda x: (x @ slope + ((x @ upper) * x).sum(axis=1))[:, None],
        lambda x: (slope + (upper + upper.T) @ x)[None],
        np.append(slope, upper[np.triu_indices(dimension)]),
    )


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_regression_and_the_local_fit_agree_with_the_function(seed, dimension):
    values, _, coefficients = quadratic(seed, dimension)
    steps = np.random.default_rng(seed + 1).uniform(-1, 1, (60, dimension))
    steps = steps[np.argsort(np.linalg.norm(steps, axis=1))]
    fit = regress(steps, 7 + values(steps))
    assert fit.quadratic[0] == pytest.approx([7, *coefficients], abs=1e-8)
    assert fit.freedom == 59 - len(coefficients) and fit.residual[0] < 1e-10
    assert local_quadratic(steps, values(steps), 1.0)[0, 1:] == pytest.approx(
        coefficients, abs=1e-3
    )


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_gradients_alone_determine_the_local_fit(seed, dimension):
    _, gradient, coefficients = quadratic(seed, dimension)
    gradients = [(x, gradient(x)) for x in np.vstack([np.zeros(dimension), np.eye(dimension)])]
    found = local_quadratic(np.empty((0, dimension)), np.empty((0, 1)), 1.0, gradients)
    assert found[0, 1:] == pytest.approx(coefficients, abs=1e-2)
