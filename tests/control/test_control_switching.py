"""Steps along a trajectory. Every expected value is a closed form."""

import math
from itertools import pairwise

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo import dae
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import pof_model as pof
from support import problem_module


def filling_in_casadi(horizon, amount, cost, most=4, **kind):
    """A store that is filled at the rate u, at a running cost of the time, its level x and u."""
    problem = pof.OptimalControl(horizon)
    x = problem.state("x", initial=0, final=amount, bounds=(0, amount + 1))
    u = problem.control("u", bounds=(0, most), **kind)
    problem.dynamics(x, u)
    problem.minimize(problem.integral(cost(problem.time, x, u)))
    return problem


def filling_in_pyomo(horizon, amount, cost, most=4, integer=False, stated=()):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, horizon), initialize=stated)
    m.x = pyo.Var(m.t, bounds=(0, amount + 1))
    m.u = pyo.Var(m.t, bounds=(0, most), domain=pyo.Integers if integer else pyo.Reals)
    m.rate = dae.DerivativeVar(m.x)
    m.balance = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.u[t])
    m.x[0].fix(0)
    m.x[horizon].fix(amount)
    m.total = dae.Integral(m.t, rule=lambda m, t: cost(t, m.x[t], m.u[t]))
    m.cost = pyo.Objective(expr=m.total)
    return m


both_front_ends = pytest.mark.parametrize("filling", [filling_in_casadi, filling_in_pyomo])


def solved(model, best):
    result = pof.solve(model)
    assert (result.status, result.objective) == ("converged", pytest.approx(best, rel=1e-5))
    assert result.trajectories.defect < 1e-6
    if isinstance(model, pyo.Model):
        assert pyo.value(model.cost) == pytest.approx(best, rel=1e-5)
    return result


@both_front_ends
@pytest.mark.parametrize("opaque", [False, True])
def test_a_cost_that_steps_where_a_state_crosses_a_level(filling, opaque, tmp_path):
    weight = pof.blackbox(lambda x: 2 if x < 1.3 else 1) if opaque else pof.lookup([0, 1.3], [2, 1])
    length = 1.3 * math.sqrt(2) + 1.7
    result = solved(filling(2, 3, lambda t, x, u: weight(x) * u**2), length**2 / 2)
    ((time, quantity, before, after),) = result.trajectories.switches
    assert time == pytest.approx(2 * 1.3 * math.sqrt(2) / length, rel=1e-4)
    assert (quantity[-3:], before, after) == ("(x)", 2, 1)
    result.report(tmp_path / "page.html")
    assert "Switches" in (tmp_path / "page.html").read_text()


@settings(max_examples=4)
@given(st.lists(st.integers(1, 9), min_size=3, max_size=3), st.integers(2, 12), st.integers(15, 28))
def test_random_zones(weights, first, second):
    edges, weight = [0, first / 10, second / 10], np.array(weights)
    table = pof.lookup(edges, weights)
    best = (np.sqrt(weight) @ np.diff([*edges, 3])) ** 2 / 2
    solved(filling_in_casadi(2, 3, lambda t, x, u: table(x) * u**2, most=9), best)


def test_a_switch_crosses_the_stated_times_of_a_pyomo_model():
    weight = pof.lookup([0, 1.3], [9, 1])
    stated = np.linspace(0, 2, 9).tolist()
    model = filling_in_pyomo(2, 3, lambda t, x, u: weight(x) * u**2, stated=stated)
    solved(model, (1.3 * 3 + 1.7) ** 2 / 2)


@pytest.mark.parametrize(
    ("filling", "price"),
    [
        (filling_in_casadi, pof.lookup([0, 2.7, 6.1], [3, 1, 2])),
        (filling_in_pyomo, lambda t: 3 if t < 2.7 else 1 if t <= 6.1 else 2),
    ],
)
def test_a_tariff_by_the_hour(filling, price):
    best = 10**2 / (2.7 / 3 + 3.4 + 1.9 / 2)
    solved(filling(8, 10, lambda t, x, u: price(t) * u**2), best)


@pytest.mark.parametrize(
    ("filling", "ceil"),
    [
        (filling_in_casadi, ca.ceil),
        (filling_in_pyomo, pyo.ceil),
        (filling_in_casadi, pof.blackbox(math.ceil)),
    ],
)
def test_a_step_of_a_control_mixes_two_levels(filling, ceil):
    # The costs at the rates 2 and 3 are 6 and 12, and the mean rate is 2.25.
    result = solved(filling(4, 9, lambda t, x, u: ceil(u) + u**2), 3 * 6 + 12)
    assert len(result.trajectories.switches) <= 2


@pytest.mark.parametrize(
    ("filling", "cos"), [(filling_in_casadi, ca.cos), (filling_in_pyomo, math.cos)]
)
def test_an_integer_control_runs_when_the_price_is_lowest(filling, cos):
    model = filling(6, 2, lambda t, x, u: (2 + cos(t)) * u, most=1, integer=True)
    path = solved(model, 4 - 2 * math.sin(1)).trajectories
    assert [switch.time for switch in path.switches] == pytest.approx(
        [math.pi - 1, math.pi + 1], abs=2e-3
    )
    assert set(path("u", np.linspace(0, 6, 50))) == {0, 1}


def test_an_integer_control_needs_bounds():
    with pytest.raises(pof.ModelError, match="needs finite bounds"):
        pof.OptimalControl(1).control("pumps", integer=True)


def test_a_control_that_chatters_can_be_flown_and_is_not_called_converged():
    problem = pof.OptimalControl(2)
    x, on = problem.state("x", initial=0.5), problem.control("on", bounds=(0, 1), integer=True)
    problem.dynamics(x, on - x)
    problem.minimize(problem.integral(1 + 100 * (x - 0.5) ** 2))
    result = pof.solve(problem)
    assert result.status == "budget"
    assert "chatters" in result.message
    assert 2 < result.objective < 2.1
    path, state = result.trajectories, 0.5
    times = [0, *(switch.time for switch in path.switches), 2]
    for start, end in pairwise(times):
        level = path("on", (start + end) / 2)
        state = level + (state - level) * math.exp(start - end)
    assert state == pytest.approx(path("x", 2), abs=1e-6)


def test_a_speed_limit_by_position():
    problem = pof.OptimalControl((5, 60))
    place = problem.state("place", initial=0, final=100, bounds=(0, 100))
    speed = problem.state("speed", initial=10, bounds=(0, 10))
    problem.dynamics([place, speed], [speed, problem.control("push", bounds=(-2, 2))])
    problem.subject_to(speed <= pof.lookup([0, 40, 60], [10, 6, 10])(place))
    problem.minimize(problem.duration)
    # Each change of speed takes 2 s and 16 m.
    solved(problem, 2 * (24 / 10 + 2) + 20 / 6)


def test_a_smooth_law_costs_about_a_call_for_each_point():
    drag = pof.blackbox(lambda v: v + 0.2 * math.sin(2 * v))
    problem = pof.OptimalControl(2)
    speed = problem.state("speed", initial=0, bounds=(0, 5))
    problem.dynamics(speed, problem.control("push", bounds=(0, 3)) - drag(speed))
    problem.maximize(problem.final(speed))
    flown = solve_ivp(lambda t, v: 3 - drag(v[0]), (0, 2), [0], rtol=1e-10, atol=1e-12)
    result = solved(problem, flown.y[0, -1])
    assert sum(result.calls.values()) <= 2 * len(result.trajectories.times) + 100


def test_the_example_with_rings():
    example = problem_module("ring_slide")

    def slide(bearing, radius):
        across, down = example.CENTRE + radius * np.array([math.cos(bearing), math.sin(bearing)])
        turn = brentq(lambda a: (a - math.sin(a)) * down - (1 - math.cos(a)) * across, 0.1, 6.2)
        return turn * math.sqrt(down / (1 - math.cos(turn)) / example.GRAVITY)

    best = min(
        minimize_scalar(slide, bounds=(2, 4.5), args=(radius,)).fun + penalty
        for radius, penalty in example.RINGS
    )
    solved(example.model, best)


def test_friction_holds_a_block_still_once_it_has_arrived():
    problem = pof.OptimalControl(4)
    place = problem.state("place", initial=0, final=1)
    speed, push = problem.state("speed", initial=0, final=0), problem.control("push")
    problem.dynamics([place, speed], [speed, push - 1.5 * ca.sign(speed)])
    problem.minimize(problem.integral(push**2))
    # A move in the time T costs 12/T³ + 1.5² T, which is least at T = 2.
    solved(problem, 12 / 8 + 4.5)


@pytest.mark.xfail(reason="A state that slides along an edge by itself is a limit in the manual.")
def test_a_thermostat_without_a_dead_band():
    problem = pof.OptimalControl(3)
    warmth, fan = problem.state("warmth", initial=0), problem.control("fan", bounds=(0, 1))
    problem.dynamics(warmth, ca.if_else(warmth < 1, 2, 0) + fan / 100 - warmth)
    problem.minimize(problem.integral(fan**2 + warmth))
    assert pof.solve(problem, max_seconds=2).objective == pytest.approx(2 + math.log(2), rel=1e-4)


def test_duals_and_scaling_factors_follow_the_moved_times():
    weight = pof.lookup([0, 1.3], [2, 1])
    model = filling_in_pyomo(2, 3, lambda t, x, u: weight(x) * u**2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.cost] = 0.1
    length = 1.3 * math.sqrt(2) + 1.7
    (switch,) = solved(model, length**2 / 2).trajectories.switches
    # A free inflow at the rate 1 after the switch saves 2u in each unit of time.
    later = [model.dual[row] for time, row in model.balance.items() if time > switch.time + 1e-6]
    assert sum(later) == pytest.approx(-length * (2 - switch.time), rel=1e-3)
