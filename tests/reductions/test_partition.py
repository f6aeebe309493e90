"""Which index a model gets."""

import math

import casadi as ca
import pyomo.environ as pyo
import pytest

import pof_model as pof

box = pof.blackbox(lambda *arguments: sum(arguments))


@pytest.mark.parametrize(
    ("arguments", "x0"),
    [
        (lambda a, b: [a + b, (a + b) / 5, 2 * (a + b) + 1], [3]),
        (lambda a, b: [b, a, a - b], [2, 1]),
        (lambda a, b: [a * b, 3 * a * b - 1], [2]),
        (lambda a, b: [a + b, (a + b) ** 2], [3]),
        (lambda a, b: [a, 7.5], [1]),
    ],
)
def test_arguments_that_fix_one_another_share_a_coordinate(arguments, x0):
    model = pyo.ConcreteModel()
    model.a, model.b = pyo.Var(initialize=1), pyo.Var(initialize=2)
    model.cost = pyo.Objective(expr=box(*arguments(model.a, model.b)))
    phi = pof.reformulate(model)
    assert phi.x0 == pytest.approx(x0)
    assert phi(x0) == pytest.approx(sum(arguments(1, 2)))


def test_the_objective_comes_first_and_bounds_give_the_range():
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(3), bounds=(1, 2))
    model.limit = pyo.Constraint(expr=box(model.y[0] * model.y[1]) <= 3)
    model.cost = pyo.Objective(expr=box(pyo.exp(model.y[2])))
    first, second = pof.reformulate(model).bounds
    assert (*first, *second) == pytest.approx((math.e, math.e**2, 1, 4))


def test_a_kink_without_a_smooth_form_joins_the_index():
    model = ca.Opti()
    y = model.variable(2)
    model.minimize(ca.sumsqr(y - ca.DM([0.1, 0])) - ca.fabs(y[0] + y[1]))
    model.set_initial(y, -1)
    result = pof.solve(model)
    assert result.objective == pytest.approx(-0.6)
    assert result.x == pytest.approx([1.1], abs=1e-4)
