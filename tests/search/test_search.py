"""The default search on small models of every kind, each with an optimum in closed form."""

import itertools
import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.contrib.trustregion.examples import example1, example2

import pof_model as pof
from paper import PAPER
from pof_solvers.core.space import Space
from pof_solvers.search.covering import Covering
from pof_solvers.search.terraces import widest_box


def within(size, lower, upper, start):
    model = ca.Opti()
    y = model.variable(size)
    model.subject_to(model.bounded(lower, y, upper))
    model.set_initial(y, start)
    return model, y


def check(model, best, budget, accuracy=1e-6, **options):
    result = pof.solve(model, max_evaluations=budget, **options)
    assert result.objective == pytest.approx(best, rel=accuracy, abs=accuracy)
    assert result.violation < 1e-6
    return result


@pytest.mark.parametrize(("example", "best"), [(example1, 0.2770447888), (example2, 48.38311694)])
def test_pyomos_trust_region_examples(example, best):
    check(example.create_model(), best, 60, 1e-5)


def test_a_gradient_saves_evaluations():
    def evaluations(**gradient):
        model = pyo.ConcreteModel()
        model.y = pyo.Var(range(6), bounds=(-3, 3), initialize=-2)
        model.f = pyo.ExternalFunction(lambda *x: np.cosh(np.cumsum(x) - 1).sum(), **gradient)
        model.cost = pyo.Objective(expr=model.f(*model.y.values()))
        return check(model, 6, 400, target=6 + 1e-6).evaluations

    def gradient(x, fixed):
        return np.cumsum(np.sinh(np.cumsum(x[:6]) - 1)[::-1])[::-1].tolist()

    assert evaluations(gradient=gradient) < evaluations() / 2


def test_a_curved_valley():
    model, y = within(2, -3, 3, [-1.2, 1])
    model.minimize(pof.blackbox(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)(y))
    assert check(model, 0, 400).status == "converged"


def test_an_inequality_from_an_infeasible_start():
    model, y = within(3, -3, 3, 2.5)
    model.subject_to(pof.blackbox(lambda x: np.exp(x @ x))(y) <= math.e)
    model.minimize(y[0] + 2 * y[1] - 2 * y[2])
    assert check(model, -3, 300).history[0].status == "infeasible"


def test_an_equality():
    model, y = within(3, -3, 3, 2.5)
    model.subject_to(pof.blackbox(lambda x: np.sqrt(1 + x @ x))(y) == 2)
    model.minimize(y[0] + 2 * y[1] - 2 * y[2])
    assert check(model, -3 * math.sqrt(3), 150).status == "converged"


def test_reachable_indices_without_interior():
    model, y = within(3, -3, 3, 2)
    model.subject_to(ca.sumsqr(y) == 1)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [1, 2, 2]) ** 2))(y))
    result = check(model, 4, 150)
    assert all(entry.x @ entry.x == pytest.approx(1, abs=1e-6) for entry in result.history)


def test_the_edge_of_a_region_where_the_blackbox_fails():
    model, y = within(2, -3, 3, 2.5)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [2, 1]) ** 2) if x @ x <= 2 else None)(y))
    check(model, (math.sqrt(5) - math.sqrt(2)) ** 2, 300)


def test_coordinates_of_very_different_sizes():
    model, y = within(2, ca.DM([1e5, 1e-4]), ca.DM([5e6, 5e-3]), [2e5, 4e-3])
    cost = pof.blackbox(lambda a, b: (a / 1e6 - 1.713) ** 2 + abs(b * 1e3 - 2.271))
    model.minimize(cost(y[0], y[1]))
    assert check(model, 0, 300).x == pytest.approx([1.713e6, 2.271e-3], rel=1e-3)


@pytest.mark.parametrize("together", [False, True])
def test_steps_along_several_coordinates(together):
    model, y = within(3, 0, 10, 5)
    wanted, fee = [3.4, 6.7, 8.2], pof.blackbox(lambda x: 1.3 * np.sum(np.ceil(x / 1.1)))
    fees = fee(y) if together else sum(fee(y[i]) for i in range(3))
    model.minimize(ca.sumsqr(y - ca.DM(wanted)) + fees)
    best = sum(min(max(w - 1.1 * k, 0) ** 2 + 1.3 * k for k in range(10)) for w in wanted)
    assert "against a jump" in check(model, best, 600).message


def test_rings_around_a_target():
    model, y = within(2, -6, 6, 0)
    rings, centre = ((0.25, 10), (0.5, 8), (1, 5), (2, 2)), np.array([-3.1, 1.9])

    @pof.blackbox
    def points(place):
        return next((worth for radius, worth in rings if math.dist(place, centre) <= radius), 0)

    model.minimize(0.4 * ca.sumsqr(y) - points(y))
    best = min(0.4 * (np.linalg.norm(centre) - radius) ** 2 - worth for radius, worth in rings)
    check(model, best, 800)


def test_a_jump_along_a_sphere_in_a_smooth_blackbox():
    model, y = within(3, -4, 4, 0)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [2, 1, 2]) ** 2) + 7 * (x @ x > 1.69))(y))
    assert "against a jump" in check(model, 1.7**2, 600).message


def test_a_kinked_blackbox_in_a_constraint():
    model, y = within(3, -3, 3, 2)
    model.subject_to(pof.blackbox(lambda x: np.abs(x - 0.2).sum())(y) <= 1)
    model.minimize(ca.sumsqr(y - ca.DM([2, 1.5, 0.3])))
    check(model, 2 * 1.05**2 + 0.01, 400)


def test_a_step_in_an_equality():
    model, y = within(2, 0, 10, 0)
    model.subject_to(pof.blackbox(lambda total: math.ceil(total / 1.7))(y[0] + y[1]) == 4)
    model.minimize(ca.sumsqr(y - ca.DM([6, 5])))
    check(model, (11 - 6.8) ** 2 / 2, 100)


def test_an_ill_conditioned_quadratic_in_ten_coordinates():
    random, (model, y) = np.random.default_rng(1), within(10, -9, 9, 5)
    mixing, centre = np.eye(10) + 0.6 * random.normal(size=(10, 10)), random.uniform(-2, 2, 10)
    model.minimize(pof.blackbox(lambda x: np.sum((mixing @ (x - centre)) ** 2))(y))
    check(model, 0, 250, 1e-5, target=1e-5)


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("function", [float, math.floor])
def test_an_endless_descent_through_a_blackbox_is_unbounded(function, size):
    model = ca.Opti()
    y = model.variable(size)
    model.minimize(sum(pof.blackbox(function)(y[i]) for i in range(size)))
    assert pof.solve(model).status == "unbounded"


def test_many_basins():
    model, y = within(2, -5, 5, 4)
    ripples = pof.blackbox(lambda x: np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))
    model.minimize(ripples(y - ca.DM([1.3, -2.1])))
    check(model, 0, 1000)


def test_integers_beside_a_continuous_coordinate():
    def cost(k, z):
        apart = (k[0] - 3.3) ** 2 + (k[2] - k[0] - 2.4) ** 2 + 0.3 * math.sin(k[1] * k[2])
        return apart + 0.7 * (k[1] - z) ** 2 + (z - 6.2) ** 2

    model = pyo.ConcreteModel()
    model.k = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 9))
    model.z = pyo.Var(bounds=(0, 10), initialize=1)
    model.cost = pyo.Objective(expr=pof.blackbox(cost)(model.k, model.z))
    choices = itertools.product(range(10), repeat=3)
    check(model, min(cost(k, (0.7 * k[1] + 6.2) / 1.7) for k in choices), 500)


def test_a_long_flight_of_steps_is_not_walked_one_by_one():
    model = ca.Opti()
    y = model.variable()
    model.minimize(ca.ceil(y) + y**2 / 300)
    check(model, -75, 400)


def test_a_far_optimum_on_an_endless_range():
    model = ca.Opti()
    y = model.variable(2)
    model.minimize(pof.blackbox(lambda x: np.hypot(1, np.linalg.norm(x - [3e4, -7e3]) / 1e3))(y))
    check(model, 1, 400)


@settings(max_examples=12)
@given(
    st.sampled_from(["mono", "radial", "nonlinear"]),
    st.floats(-50, 50),
    st.floats(0.1, 100),
    st.integers(0, 7),
)
def test_the_papers_blackboxes_shifted_and_rescaled(name, shift, stretch, start):
    paper, model = PAPER[name], ca.Opti()
    y = model.variable()
    model.minimize(pof.blackbox(lambda x: paper.reduced([(x - shift) / stretch]))(y))
    x0 = shift + stretch * paper.starts[start]
    assert pof.solve(model, x0=x0, target=paper.tolerance, max_evaluations=150).status == "target"


def test_covering_and_polling_keep_their_turns_and_the_seed_fixes_the_run():
    model, y = within(2, -3, 3, 2)
    model.minimize(pof.blackbox(lambda x: np.cosh(x - 0.7).sum())(y))
    first, again, other = (pof.solve(model, seed=seed).history for seed in (1, 1, 2))
    assert {"covering", "poll"} <= {entry.step for entry in first}
    assert np.array_equal([entry.x for entry in first], [entry.x for entry in again])
    assert not np.array_equal(first[2].x, other[2].x)


def test_covering_points_fill_the_ball():
    space = Space(np.full(2, -9.0), np.full(2, 9.0), np.ones(2), np.zeros(2, bool))
    covering, points = Covering(space, 1.0, np.random.default_rng(0)), []
    for _ in range(600):
        points.append(covering.point(np.zeros(2)))
        covering.add(points[-1])
    probes = np.random.default_rng(1).uniform(-0.7, 0.7, (500, 1, 2))
    assert np.linalg.norm(points, axis=1).max() <= 1 + 1e-12
    # The best packing of 600 points leaves gaps of 0.045.
    assert np.linalg.norm(probes - points, axis=2).min(axis=1).max() < 0.09


@given(st.integers(0, 10**6))
def test_a_presumed_box_holds_its_anchor_and_no_unlike_point(seed):
    random = np.random.default_rng(seed)
    points = random.uniform(-1, 1, (60, 3))
    unlike = (np.abs(points) > random.uniform(0.3, 0.9, 3)).any(axis=1)
    lower, upper = widest_box(points, unlike, np.zeros(3), np.ones(3))
    assert (lower < 0).all() and (upper > 0).all()
    assert not ((lower < points) & (points < upper)).all(axis=1)[unlike].any()
