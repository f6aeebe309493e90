"""What a curve makes of calls alone. Each is compared with the function that was called."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pof_solvers.core.preference import DOWN, UP
from pof_solvers.surrogates import probing
from pof_solvers.surrogates.curve import Curve, is_smooth
from pof_solvers.surrogates.noise import noise_level
from pof_solvers.surrogates.statement import bounding, hopeful

SPAN = 0.0, 10.0
SEEDS = st.integers(0, 10**6)


def sampled(function, points=None, span=SPAN):
    x = np.unique(probing.filling([], span, 40, False, 0) if points is None else points)
    return Curve(x, np.array([function(t) for t in x], dtype=float), span, span[1] - span[0])


def with_edges_located(function, span=SPAN):
    curve = sampled(function, span=span)
    for _ in range(50):
        sides = [(gap, 1 if gap.left else -1) for gap in curve.gaps if gap.left or gap.right]
        wanted = [probing.locating(curve, gap, side, gap.high) for gap, side in sides]
        curve = sampled(function, [*curve.x, *(x for x in wanted if x is not None)], span)
    return curve


def test_flat_sloped_and_curved_pieces_are_told_apart():
    def function(x):
        return 2.0 if x < 3.1 else 5 + 0.7 * x if x < 6.3 else math.exp(x / 4)

    curve = sampled(function)
    curve = sampled(function, [*curve.x, *probing.slope_tests(curve)])
    assert [run.kind for run in curve.runs] == ["flat", "sloped", "curved"]
    for x in (1.234, 4.567, 8.901):
        assert curve.run_at(x)(x) == pytest.approx(function(x), rel=1e-7)


@given(st.floats(0.05, 1), st.floats(0, 6))
def test_a_smooth_function_is_one_run_that_predicts_between_the_calls(rate, phase):
    def function(x):
        return np.sin(rate * x + phase) + 0.1 * x**2

    curve, between = sampled(function), np.linspace(0, 10, 333)
    assert is_smooth([curve])
    assert curve.runs[0](between) == pytest.approx(function(between), abs=1e-5)


@pytest.mark.parametrize("unit", [1e-4, 1, 1e7])
@given(st.floats(1, 9))
def test_an_edge_is_located_in_any_unit(unit, edge):
    curve = with_edges_located(lambda x: 3.0 * (x > edge * unit), (0.0, 10 * unit))
    (gap,) = curve.gaps
    assert gap.low <= edge * unit < gap.high <= gap.low + 1e-8 * unit


@pytest.mark.parametrize("closed", [False, True])
def test_a_round_edge_belongs_to_its_own_side(closed):
    curve = with_edges_located(lambda x: float(x >= 4 if closed else x > 4))
    assert curve.run_at(4.0).offset == closed


def test_a_value_that_holds_at_one_point():
    curve = with_edges_located(lambda x: 0.0 if x == 0 else 7.0)
    assert [(run.kind, run.offset) for run in curve.runs] == [("point", 0), ("flat", 7)]
    assert curve.runs[1].first < 1e-9


def test_a_stretch_where_the_function_fails_has_no_piece():
    curve = with_edges_located(lambda x: math.nan if 3.3 < x < 5.7 else 1.0 + (x > 4))
    ends = [(piece.low, piece.high) for piece in hopeful(curve, SPAN, DOWN, [], 6)]
    assert np.ravel(ends) == pytest.approx([0, 3.3, 5.7, 10], abs=1e-8)


def test_a_staircase_is_found_and_dropped_if_a_call_disagrees():
    def lots(x):
        return 9.0 * math.ceil(x / 1.37)

    curve = with_edges_located(lots)
    assert (curve.staircase.height, curve.staircase.width) == pytest.approx((9, 1.37))
    assert with_edges_located(lambda x: lots(x) + 2 * (x > 8.22)).staircase is None


@given(SEEDS, st.sampled_from([DOWN, UP]))
def test_a_declared_direction_bounds_the_function_everywhere(seed, preference):
    random = np.random.default_rng(seed)
    edges, rises = random.uniform(0, 10, 6), random.exponential(1, 6)
    slope = random.integers(2) * random.uniform()

    def function(x):
        return slope * x + rises @ (x > edges)

    curve = sampled(function, [0, 10, *random.uniform(0, 10, 9)])
    pieces, sign = bounding(curve, SPAN, preference, 1), 1 if preference == DOWN else -1
    for x in np.linspace(0, 10, 201):
        allowed = [sign * piece(x) for piece in pieces if piece.low <= x <= piece.high]
        assert min(allowed) <= sign * function(x) + 1e-12


STEPS = 3 + 1e-5 * np.arange(8)


def test_noise_is_measured_without_a_repeated_call():
    draws = np.exp(STEPS)[:, None] + np.random.default_rng(0).normal(0, 0.01, (8, 400))
    assert np.median(noise_level(draws)) == pytest.approx(0.01, rel=0.2)


@pytest.mark.parametrize("place", [0.5, 2.3, 3.5, 6.9])
def test_a_slope_a_jump_or_a_kink_is_no_noise(place):
    beyond = STEPS - 3 - 1e-5 * place
    values = np.column_stack([np.exp(STEPS), STEPS + (beyond > 0), np.abs(beyond)])
    assert not noise_level(values).any()


def test_equal_values_across_a_valley_are_not_taken_for_a_flat():
    def valley(x):
        return (x - 1) ** 6

    span = -4000.0, 4000.0
    curve = sampled(valley, [*probing.filling([], span, 12, False, 0), 0, 2], span)
    assert not curve.has_flats
