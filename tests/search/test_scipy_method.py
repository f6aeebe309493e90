"""`pof.cdsm` as a method of `scipy.optimize.minimize`."""

import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
)
from scipy.sparse import csr_array

import pof_model as pof


def distance(x, centre=0.0):
    return np.sum((x - centre) ** 2)


def test_finds_a_minimum_against_a_jump():
    calls = []

    def steps(x):
        calls.append(x)
        return math.ceil(x[0]) + 6 * x[0] ** 2 / 125

    result = minimize(steps, [-9.3], method=pof.cdsm)
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.nfev) == (True, 0, len(calls))
    assert result.fun == pytest.approx(-5.2, abs=1e-8)
    assert result.fun == steps(result.x)


@given(st.floats(-3, 3), st.floats(-3, 3), st.integers(0, 99))
def test_a_bounded_quadratic_ends_at_the_clipped_centre(centre, start, seed):
    def checked(x, centre):
        assert -1 <= x[0] <= 2
        return distance(x, centre)

    settings = {"bounds": [(-1, 2)], "tol": 1e-7, "options": {"seed": seed}}
    result = minimize(checked, [start], (centre,), method=pof.cdsm, **settings)
    assert result.x == pytest.approx([np.clip(centre, -1, 2)], abs=1e-6)


@pytest.mark.parametrize("bounds", [[(1, None), (None, 5)], Bounds([1, -np.inf], [np.inf, 5])])
def test_bounds_in_both_forms(bounds):
    result = minimize(distance, [-4, 9], method=pof.cdsm, bounds=bounds)
    assert result.x == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize(
    "constraint",
    [
        {"type": "ineq", "fun": lambda x, least: x[0] - least, "args": (2.5,)},
        LinearConstraint([[2]], lb=5),
        [LinearConstraint(csr_array([[2.0]]), lb=5)],
        [NonlinearConstraint(lambda x: x**3, 2.5**3, np.inf)],
    ],
)
def test_the_objective_is_never_called_outside_a_constraint(constraint):
    result = minimize(lambda x: math.sqrt(x[0] - 2.5), [0], method=pof.cdsm, constraints=constraint)
    assert result.success
    assert (result.x[0], result.maxcv) == pytest.approx((2.5, 0), abs=1e-8)


def test_a_small_feasible_set_is_found_from_afar():
    ball = NonlinearConstraint(lambda x: distance(x, 7.0), 0, 1e-4)
    result = minimize(distance, [0, 0], method=pof.cdsm, constraints=ball)
    assert result.x == pytest.approx([7, 7], abs=1e-2)


def test_no_value_anywhere_is_no_success():
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    result = minimize(distance, [3], method=pof.cdsm, constraints=never)
    assert (result.success, result.status, result.nfev, result.fun) == (False, 2, 0, math.inf)
    assert result.maxcv >= 1
    assert minimize(lambda x: math.nan, [3], method=pof.cdsm).status == 2


def test_unbounded():
    result = minimize(lambda x: x[0] if x[0] > -3 else -math.inf, [0], method=pof.cdsm)
    assert (result.success, result.status) == (False, 3)
    assert not minimize(lambda x: x[0], [0], method=pof.cdsm, options={"maxfev": 200}).success


def test_limits_are_exact():
    result = minimize(distance, [3, 4, 5], method=pof.cdsm, options={"maxfev": 11})
    assert (result.success, result.status, result.nfev) == (False, 1, 11)
    assert minimize(distance, [3, 4], method=pof.cdsm, options={"maxiter": 4}).nit == 4


def test_options_shape_the_run():
    def run(tol=None, **options):
        result = minimize(distance, [3.3, 4.1], method=pof.cdsm, tol=tol, options=options)
        return result.nfev, *result.x

    assert run() == run()
    assert len({run(), run(seed=1), run(grow=2)}) == 3
    assert run(tol=1e-3)[0] < run()[0] < run(shrink=0.9)[0]


def test_callbacks_in_both_forms():
    points, values = [], []

    def stop_at_five(intermediate_result):
        values.append(intermediate_result.fun)
        if len(values) == 5:
            raise StopIteration

    whole = minimize(distance, [3.3, 4], method=pof.cdsm, callback=points.append)
    cut = minimize(distance, [3.3, 4], method=pof.cdsm, callback=stop_at_five)
    assert len(points) == whole.nit
    assert values == [distance(x) for x in points[:5]]
    assert (cut.success, cut.status, cut.nit, cut.fun) == (False, 99, 5, values[-1])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bounds": [(0, 1)] * 3}, "one for each of the 2"),
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\]"),
        ({"constraints": {"type": "eq", "fun": sum}}, "equality"),
        ({"constraints": [sum]}, "A constraint must be"),
        ({"options": {"shrink": 2}}, "shrink"),
        ({"options": {"maxfev": 0}}, "maxfev"),
    ],
)
def test_bad_input_is_explained(settings, words):
    with pytest.raises(pof.ModelError, match=words):
        minimize(distance, [1, 1], method=pof.cdsm, **settings)


def test_an_unknown_option_warns_as_in_scipy():
    with pytest.warns(OptimizeWarning, match="xatol"):
        minimize(distance, [1], method=pof.cdsm, options={"xatol": 1})


def test_imports_no_modelling_library():
    code = (
        "import sys, pof_model as pof; pof.cdsm(lambda x: x @ x, [1.0]);"
        "print({'pyomo', 'casadi'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
