"""The Gaussian process and the exact quadratic, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pof_solvers.surrogates.archive import Samples
from pof_solvers.surrogates.chart import Chart
from pof_solvers.surrogates.gaussian_process import NUGGET, Process, likeliest_lengths
from pof_solvers.surrogates.kernel_fit import KernelFit
from pof_solvers.surrogates.noise import rounding_errors
from pof_solvers.surrogates.quadratic import exact_quadratic

seeds = st.integers(0, 10**6)


def waves(points):
    return np.column_stack([np.sin(points @ [2.0, 1.0]), np.exp(points[:, 0] - points[:, 1])])


def wave_slopes(x):
    return np.array(
        [np.cos(x @ [2, 1]) * np.array([2, 1]), np.exp(x[0] - x[1]) * np.array([1, -1])]
    )


@given(seeds)
def test_a_process_gives_the_slopes_and_curvatures_of_a_smooth_function(seed):
    points = np.random.default_rng(seed).uniform(0, 1, (50, 2))
    at = np.array([0.5, 0.5])
    found = Process(points, waves(points), np.ones(2), NUGGET).expansion(at)
    assert found.slopes == pytest.approx(wave_slopes(at), abs=1e-3)
    assert found.curvatures[1] == pytest.approx(np.array([[1, -1], [-1, 1]]), abs=2e-2)


@given(seeds)
def test_calls_that_nearly_coincide_do_not_spoil_the_slopes(seed):
    random, at = np.random.default_rng(seed), np.array([0.5, 0.5])
    cluster = at + random.normal(size=(6, 2)) * 10.0 ** random.uniform(-11, -6, (6, 1))
    points = np.vstack([at, cluster, random.uniform(0, 1, (30, 2))])
    fit = KernelFit(Chart.around(np.zeros(2), np.ones(2), at[None], []), np.zeros(2))
    fit.update(Samples(points, waves(points)), at[None])
    assert fit.expansion(at).slopes == pytest.approx(wave_slopes(at), abs=1e-2)


def test_an_input_that_matters_little_gets_the_longer_length():
    points = np.random.default_rng(0).uniform(0, 1, (40, 2))
    values = np.sin(points @ [[6.0], [0.3]])
    lengths, _ = likeliest_lengths(points, values, np.ones(2), NUGGET)
    assert lengths[1] > 5 * lengths[0]


@given(seeds, st.integers(1, 4))
def test_a_quadratic_is_learned_exactly_and_a_cubic_is_not_taken_for_one(seed, count):
    random = np.random.default_rng(seed)
    points, bend = random.uniform(0, 1, (30, count)), random.normal(size=(count, count))
    values = np.einsum("ki,ij,kj->k", points, bend, points)[:, None] + 3
    assert exact_quadratic(points, values).curvatures[0] == pytest.approx(bend + bend.T, abs=1e-8)
    assert exact_quadratic(points, values + 1e-4 * points[:, :1] ** 3) is None


@given(seeds, st.integers(4, 9), st.integers(-6, 9))
def test_printed_digits_are_told_from_full_precision(seed, digits, exponent):
    values = np.random.default_rng(seed).uniform(1.1, 9.9, (12, 2)) * 10.0**exponent
    printed = np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values)
    assert rounding_errors(printed) == pytest.approx([0.5 * 10.0 ** (exponent + 1 - digits)] * 2)
    assert not rounding_errors(values).any()
