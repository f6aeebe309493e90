"""The expected answers follow from how each function is built."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pof_solvers.surrogates.transect import find_jump


def finds_jump(function):
    transect = find_jump()
    try:
        shares = next(transect)
        while True:
            assert ((shares >= 0) & (shares <= 1)).all()
            shares = transect.send(function(shares)[:, None])
    except StopIteration as end:
        return end.value


@given(st.floats(0.17, 0.83), st.sampled_from([-2, -0.3, 0.3, 2]), st.floats(-3, 3))
def test_a_jump_on_a_curve_is_found(edge, height, slope):
    assert finds_jump(lambda x: slope * x + np.exp(x) + height * (x > edge))


def test_two_jumps_are_not_hidden_by_the_stretch_between_them():
    assert finds_jump(lambda x: x**2 + (x > 0.3) + (x > 0.55))


@given(st.floats(-3, 3), st.floats(0.1, 4))
def test_a_smooth_curve_has_no_jump(slope, rate):
    assert not finds_jump(lambda x: slope * x + np.exp(rate * x) + 1 / (1 + x))


@given(st.floats(0.05, 0.95), st.floats(-3, 3))
def test_a_kink_is_no_jump(corner, slope):
    assert not finds_jump(lambda x: slope * x + np.exp(x) + 2 * np.abs(x - corner))
