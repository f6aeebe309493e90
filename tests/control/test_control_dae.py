"""Pyomo.DAE models in the many ways that they are written."""

import math
import operator
from io import StringIO

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae

import pof_model as pof
from control_models import mass_in_pyomo


def printed(model):
    model.pprint(ostream=(text := StringIO()))
    return text.getvalue()


def decay(horizon=1, **settings):
    """x(0) = 1, still without dynamics."""
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, horizon), **settings)
    model.x = pyo.Var(model.t)
    model.change = dae.DerivativeVar(model.x)
    model.x[0].fix(1)
    model.cost = pyo.Objective(expr=model.x[horizon])
    return model


def walled():
    model = mass_in_pyomo(1, 1, -1)
    model.wall = pyo.Param(initialize=1 / 9, mutable=True)
    model.clear_of_wall = pyo.Constraint(model.t, rule=lambda m, t: m.p[t] <= m.wall)
    model.p[1].fix(0)
    model.cost = pyo.Objective(expr=model.effort / 2)
    return model


def test_solving_twice_refines_afresh():
    model = walled()
    first = pof.solve(model)
    model.wall = 0.05
    second = pof.solve(model)
    assert second.objective == pytest.approx(4 / 9 / 0.05, abs=1e-4)
    assert pyo.value(model.cost) == pytest.approx(second.objective)
    assert second.trajectories.defect < 1e-6
    assert first.value(model.cost) == pytest.approx(4, abs=1e-4)


def test_a_solved_model_can_be_cloned_and_solved():
    model = decay()
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    pof.solve(model)
    copy = model.clone()
    copy.x[0].fix(2)
    assert pof.solve(copy).objective == pytest.approx(2 / math.e)
    assert model.x[1].value == pytest.approx(1 / math.e)


@pytest.mark.parametrize("edit", ["fix", "constrain"])
def test_changes_at_mesh_points_survive_a_second_solve(edit):
    model = walled()
    pof.solve(model)
    times = list(model.t)
    if edit == "fix":
        model.p[0.5].fix(0.1)
    else:
        model.dip = pyo.Constraint(expr=model.p[0.5] == 0.1)
    result = pof.solve(model)
    assert list(model.t) == times
    assert result.trajectories("p", 0.5) == pytest.approx(0.1)


def test_the_model_is_left_alone_without_a_solution():
    model = mass_in_pyomo(1)
    model.cost = pyo.Objective(expr=pyo.ceil(model.p[1]) + model.effort)
    before = printed(model)
    phi = pof.reformulate(model)
    assert phi([-0.5]) == pytest.approx(3)
    assert phi.oracle([-0.5]).value(model.effort) == pytest.approx(3)
    assert printed(model) == before

    model.cost.expr = model.effort
    model.weak = pyo.Constraint(model.t, rule=lambda m, t: (-1, m.u[t], 1))
    model.far = pyo.Constraint(expr=model.p[1] == 1)
    before = printed(model)
    result = pof.solve(model)
    assert result.status == "infeasible"
    assert "p[1]" in result.variables
    assert printed(model) == before


def test_an_abstract_model_with_indexed_states_and_listed_conditions():
    model = pyo.AbstractModel()
    model.t, model.kinds = dae.ContinuousSet(), pyo.Set(dimen=1)
    model.rate = pyo.Param(model.kinds)
    model.amount = pyo.Var(model.kinds, model.t, initialize={("a", 0): 1})
    model.flow = pyo.Var(model.t, model.kinds)
    model.growth = dae.DerivativeVar(model.amount, wrt=model.t)
    model.law = pyo.Constraint(
        model.t, model.kinds, rule=lambda m, t, k: m.flow[t, k] == m.rate[k] * m.amount[k, t] ** 2
    )
    model.balance = pyo.Constraint(
        model.kinds,
        model.t,
        rule=lambda m, k, t: m.growth[k, t] == -m.flow[t, k] if t else pyo.Constraint.Skip,
    )
    model.begin = pyo.ConstraintList(rule=lambda m: (m.amount[k, 0] == 1 for k in m.kinds))
    model.cost = pyo.Objective(rule=lambda m: pyo.ceil(10 * m.amount["a", 3]) + m.amount["b", 0.7])
    data = {"t": {None: [0, 0.7, 3]}, "kinds": {None: ["a", "b"]}, "rate": {"a": 1, "b": 20}}
    instance = model.create_instance({None: data})
    result = pof.solve(instance)
    assert result.objective == pytest.approx(3 + 1 / 15, abs=1e-6)
    times = np.linspace(0, 3, 301)
    assert result.trajectories("amount[b]", times) == pytest.approx(1 / (1 + 20 * times), abs=2e-6)
    assert instance.growth["a", 0].value == pytest.approx(-1, abs=1e-2)


@pytest.mark.parametrize("with_speed", [True, False])
def test_second_derivatives(with_speed):
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 2))
    model.x = pyo.Var(model.t)
    model.bend = dae.DerivativeVar(model.x, wrt=(model.t, model.t))
    model.spring = pyo.Constraint(model.t, rule=lambda m, t: m.bend[t] == -m.x[t])
    model.x[0].fix(0)
    if with_speed:
        model.speed = dae.DerivativeVar(model.x)
        model.speed[0].fix(1)
    else:
        model.x[2].fix(math.sin(2))
    model.area = dae.Integral(model.t, rule=lambda m, t: m.x[t])
    model.cost = pyo.Objective(expr=model.area)
    result = pof.solve(model)
    assert result.objective == pytest.approx(1 - math.cos(2), abs=1e-7)
    assert result.trajectories.defect < 1e-6
    assert result.trajectories.names == ["x", "speed"][: 1 + with_speed]


def test_blocks_and_parameters_indexed_by_time():
    model = decay(3)
    model.push = pyo.Param(model.t, default=lambda m, t: math.cos(9 * t), mutable=True)

    @model.Block(model.t)
    def pump(block, t):
        block.flow = pyo.Var()
        block.law = pyo.Constraint(expr=block.flow == 9 * model.push[t])

    model.balance = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == m.pump[t].flow)
    found, times = pof.solve(model).trajectories, np.linspace(0, 3, 301)
    assert found("x", times) == pytest.approx(1 + np.sin(9 * times), abs=4e-6)
    assert found.names == ["x", "pump.flow"]
    assert model.pump[1.5].flow.value == pytest.approx(9 * math.cos(13.5))


def test_a_horizon_of_microseconds():
    model = decay(2e-6)
    model.law = pyo.Constraint(model.t - [0], rule=lambda m, t: m.change[t] == -1e6 * m.x[t])
    assert pof.solve(model).objective == pytest.approx(math.exp(-2), abs=1e-6)


def test_a_free_final_time_with_a_stepped_cost():
    model = decay()
    model.length = pyo.Var(bounds=(0.1, 5), initialize=1)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.length * m.x[t])
    model.cost.expr = model.length + 2 * pyo.ceil(4 * model.x[1])
    result = pof.solve(model)
    assert result.objective == pytest.approx(math.log(4) + 2, abs=1e-6)
    assert pyo.value(model.cost) == pytest.approx(result.objective)


def test_indexed_integrals_in_an_objective_that_was_edited():
    model = decay()
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    model.moment = dae.Integral([1, 2], model.t, wrt=model.t, rule=lambda m, k, t: m.x[t] ** k)
    model.cost.expr += model.moment[2]
    assert pof.solve(model).objective == pytest.approx(math.exp(-1) + (1 - math.exp(-2)) / 2)


@pytest.mark.parametrize(
    ("transformation", "settings", "expected"),
    [
        ("finite_difference", {"scheme": "BACKWARD"}, 1.25**-4),
        ("finite_difference", {"scheme": "FORWARD"}, 0.75**4),
        ("collocation", {"ncp": 1, "scheme": "LAGRANGE-LEGENDRE"}, (0.875 / 1.125) ** 4),
        ("collocation", {"ncp": 5}, math.exp(-1)),
    ],
)
def test_a_discretised_model_stays_as_it_is(transformation, settings, expected):
    model = decay()
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    pyo.TransformationFactory(f"dae.{transformation}").apply_to(model, nfe=4, **settings)
    times = list(model.t)
    result = pof.solve(model)
    assert result.objective == pytest.approx(expected)
    assert list(model.t) == times == result.trajectories.times.tolist()
    error = abs(expected - math.exp(-1))
    assert 0.99 * error - 1e-9 <= result.trajectories.defect <= 10 * error + 1e-6


def test_dynamics_at_the_stated_times_only_are_refused():
    model = decay()
    model.law = pyo.ConstraintList()
    for t in model.t:
        model.law.add(model.change[t] == -model.x[t])
    before = printed(model)
    with pytest.raises(pof.ModelError, match="'change' at stated times only"):
        pof.solve(model)
    assert printed(model) == before


@pytest.mark.parametrize("in_param", [True, False])
def test_data_for_the_stated_times_only_is_refused(in_param):
    model, rates = decay(), {0: 1, 1: 2}
    if in_param:
        model.rates = rates = pyo.Param(model.t, initialize=rates)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -rates[t])
    with pytest.raises(pof.ModelError, match=r"('law'|rates).*default="):
        pof.solve(model)
    assert list(model.t) == [0, 1]


@pytest.mark.parametrize("stated", [[], [1, 2.5], [2, 4]])
def test_adding_in_place_to_an_integral(stated):
    """Pyomo then copies its trapezoid sum, whose form depends on the stated times."""
    model = mass_in_pyomo(5, stated=stated)
    model.cost = pyo.Objective(expr=model.effort)
    model.cost.expr += pof.blackbox(math.ceil)(model.p[5])
    model.cost.expr += 1
    before = printed(model)
    assert pof.reformulate(model)([-5]) == pytest.approx(-5 + 12 * 5**2 / 5**3 + 1)
    assert printed(model) == before


@pytest.mark.parametrize("horizon", [1, 2])
def test_a_copied_integral_in_a_constraint_is_told_from_a_lookalike(horizon):
    model = decay(horizon)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    model.area = dae.Integral(model.t, rule=lambda m, t: m.x[t])
    model.rest = pyo.Var()
    total = model.area
    total += model.rest
    model.budget = pyo.Constraint(expr=total == 1)
    model.cost.expr = model.x[horizon] + model.x[0] + model.rest
    assert pof.solve(model).objective == pytest.approx(1 + 2 * math.exp(-horizon))
    assert pyo.value(model.budget.body) == pytest.approx(1)


def test_a_stepped_cost_does_not_bend_a_long_simulation():
    model = decay(3600)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -(m.x[t] ** 2) / 1000)
    model.area = dae.Integral(model.t, rule=lambda m, t: m.x[t] / 1000)
    model.cost.expr = pyo.ceil(10 * model.x[3600]) + model.area
    result = pof.solve(model)
    assert result.status == "converged"
    assert result.objective == pytest.approx(3 + math.log(4.6), abs=1e-8)
    assert result.trajectories.defect < 1e-6


def test_a_block_with_an_infinite_index_set():
    model = decay()
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    model.parts = pyo.Block(pyo.NonNegativeIntegers)
    model.parts[0].floor = pyo.Constraint(expr=model.x[1] >= 0)
    assert pof.solve(model).objective == pytest.approx(math.exp(-1))
    assert model.parts.index_set() is pyo.NonNegativeIntegers


def drained(**settings):
    """x' = -flow, still without a law for the flow."""
    model = decay(**settings)
    model.flow = pyo.Var(model.t, bounds=(0, None))
    model.balance = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.flow[t])
    return model


@pytest.mark.parametrize("skipped", [0.5, 1])
@pytest.mark.parametrize("relation", [operator.eq, operator.le])
def test_a_rule_that_skips_a_collocation_point_is_refused(relation, skipped):
    model = drained(initialize=[0.5])
    model.law = pyo.Constraint(
        model.t,
        rule=lambda m, t: pyo.Constraint.Skip if t == skipped else relation(m.flow[t], m.x[t]),
    )
    with pytest.raises(pof.ModelError, match=f"'law' is skipped at t = {skipped},"):
        pof.solve(model)
    model.instead = pyo.Constraint(expr=relation(model.flow[skipped], model.x[skipped]))
    assert pof.solve(model).objective == pytest.approx(math.exp(-1), abs=1e-6)


def test_a_loop_over_the_stated_times_is_refused_for_a_control_only():
    model = drained()
    model.cost.expr += sum(model.flow[t] ** 2 for t in model.t)
    with pytest.raises(pof.ModelError, match="'cost' holds 'flow' at the stated times only"):
        pof.solve(model)
    model.law = pyo.Constraint(model.t, rule=lambda m, t: m.change[t] == -m.x[t])
    assert pof.solve(model).objective == pytest.approx(math.exp(-1) + 1 + math.exp(-2))


@pytest.mark.parametrize(("method", "words"), [("fix", "is fixed"), ("setub", "has a bound")])
def test_what_reached_the_stated_times_only_is_pointed_out(method, words):
    model = drained()
    model.effort = dae.Integral(model.t, rule=lambda m, t: m.flow[t] ** 2)
    model.cost.expr += model.effort
    getattr(model.flow, method)(0.5)
    assert f"'flow' {words} at the stated times only" in pof.solve(model).message
