"""Control problems against closed forms and other solvers."""

import csv
import json
import math
import runpy

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import pof_model as pof
from control_models import mass_in_casadi, mass_in_pyomo, rest_to_rest
from support import PROBLEMS, pof_solve


@pytest.mark.parametrize("front", ["pyomo", "casadi"])
@pytest.mark.parametrize(("weight", "best", "end"), [(0.5, -5.2, -10), (1, -2.6, -5)])
def test_double_integrator(front, weight, best, end):
    if front == "pyomo":
        model = mass_in_pyomo(5)
        model.cost = pyo.Objective(expr=pyo.ceil(model.p[5]) + weight * model.effort)
        cost = model.cost
    else:
        model, p, _, u = mass_in_casadi(5)
        cost = ca.ceil(model.final(p)) + weight * model.integral(u**2)
        model.minimize(cost)
    result = pof.solve(model)
    assert result.status == "converged"
    assert [result.objective, result.value(cost), *result.x] == pytest.approx(
        [best, best, end], abs=1e-6
    )
    times = np.linspace(0, 5, 37)
    sampled = result.trajectories.sample(times)
    assert set(sampled) == {"p", "v", "u"}
    for name, expected in rest_to_rest(end, 5, times).items():
        assert sampled[name] == pytest.approx(expected, abs=1e-6)
    if front == "pyomo":
        assert pyo.value(model.cost) == pytest.approx(best, abs=1e-6)
        for name, expected in rest_to_rest(end, 5, np.array(list(model.t))).items():
            assert pyo.value(model.component(name)[:]) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("front", ["pyomo", "casadi"])
@pytest.mark.parametrize("stepped", [False, True])
def test_bryson_denham(front, stepped):
    wall = 1 / 9
    # The fine for ending below zero outweighs all that it could save, so the optimum is on it.
    fine = pof.blackbox(lambda end: 5.0 * (end < 0))
    if front == "pyomo":
        model = mass_in_pyomo(1, 1, -1, wall)
        model.cost = pyo.Objective(expr=model.effort / 2 + (fine(model.p[1]) if stepped else 0))
        if not stepped:
            model.p[1].fix(0)
    else:
        model, p, _, u = mass_in_casadi(1, 1, -1, wall)
        model.minimize(model.integral(u**2) / 2 + (fine(model.final(p)) if stepped else 0))
        if not stepped:
            model.subject_to(model.final(p) == 0)
    result = pof.solve(model)
    assert result.status == "converged"
    assert result.objective == pytest.approx(4 / (9 * wall), abs=2e-5)
    assert result.trajectories("p", np.linspace(0, 1, 5001)).max() < wall + 1e-6
    assert result.trajectories("p", 1) >= -1e-12
    if front == "pyomo":
        assert pyo.value(model.cost) == pytest.approx(result.objective, abs=1e-9)


def test_a_bang_bang_control_is_resolved_where_it_switches():
    problem = pof.OptimalControl((1, 50))
    p, v = problem.state("p", initial=0, final=100), problem.state("v", initial=0, final=0)
    u = problem.control("u", bounds=(-2.7, 1))
    problem.dynamics([p, v], [v, u])
    problem.minimize(problem.duration)
    result = pof.solve(problem)
    assert result.objective == pytest.approx(math.sqrt(200 * (1 + 1 / 2.7)), abs=1e-6)
    times = result.trajectories.times
    assert times[np.argmin(np.diff(times))] == pytest.approx(result.objective * 2.7 / 3.7, abs=0.01)
    assert len(times) < 400
    throttle = result.trajectories("u", np.linspace(0, result.objective, 20001))
    assert throttle.min() >= -2.7 and throttle.max() <= 1


def best_for_each_ring(data):
    """One smooth solve per ring, by multiple shooting. None where a ring is out of reach."""
    steps, x, u = 60, ca.SX.sym("x", 5), ca.SX.sym("u")
    speed = data["AIRSPEED"] * (1 - 0.3 * u**2)
    wind = data["WIND"] * (1 - (x[3] / data["FLIGHT"]) ** 2)
    ode = ca.vertcat(speed * ca.cos(x[2]) + wind, speed * ca.sin(x[2]), u, 1, u**2)
    step = ca.integrator(
        "step",
        "rk",
        {"x": x, "p": u, "ode": ode},
        0,
        data["FLIGHT"] / steps,
        {"number_of_finite_elements": 1, "simplify": True},
    )
    opti = ca.Opti()
    states, turns, radius = opti.variable(5, steps + 1), opti.variable(1, steps), opti.parameter()
    opti.subject_to(states[:, 0] == 0)
    opti.subject_to(states[:, 1:] == step.map(steps)(x0=states[:, :-1], p=turns)["xf"])
    opti.subject_to(opti.bounded(-data["SHARPEST_TURN"], turns, data["SHARPEST_TURN"]))
    opti.subject_to(ca.sumsqr(states[:2, -1] - ca.DM(data["TARGET"])) <= radius**2)
    opti.minimize(data["EFFORT"] * states[4, -1])
    opti.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    opti.set_initial(turns, 0.3)
    found = []
    for outer, worth in data["RINGS"]:
        opti.set_value(radius, outer)
        try:
            found.append(worth - opti.solve().value(opti.f))
        except RuntimeError:
            found.append(None)
    return found


def test_parachute():
    data = runpy.run_path(str(PROBLEMS / "parachute.py"))
    scores = best_for_each_ring(data)
    reachable = [score for score in scores if score is not None]
    assert scores[0] is None
    assert max(reachable) not in (reachable[0], reachable[-1])
    result = pof.solve(data["model"])
    # The reference's steering is constant over each step, which costs it a little.
    assert result.objective == pytest.approx(max(reachable), abs=1e-3)
    assert result.x[0] == pytest.approx(data["RINGS"][scores.index(max(reachable))][0] ** 2)

    def glide(time, state):
        turn = result.trajectories("turn", time)
        speed = data["AIRSPEED"] * (1 - 0.3 * turn**2)
        wind = data["WIND"] * (1 - (time / data["FLIGHT"]) ** 2)
        return speed * math.cos(state[2]) + wind, speed * math.sin(state[2]), turn

    flown = solve_ivp(glide, (0, data["FLIGHT"]), np.zeros(3), rtol=1e-9, atol=1e-9).y[:, -1]
    landed = [result.trajectories(name, data["FLIGHT"]) for name in ("east", "north", "heading")]
    assert landed == pytest.approx(flown, abs=1e-5)
    assert result.trajectories.defect < 1e-6


def test_speed_zones():
    # The budget leaves no search that could repair a slip across the jump between two meshes.
    result = pof.solve(pof.load(PROBLEMS / "speed_zones.py"), max_evaluations=60)
    # Full throttle, cruise, full throttle, cruise, full brake: 60.625 s, which pays a toll of 12.
    quickest = 15 / 2 + (300 - 56.25) / 15 + 15 / 2 + (900 - 168.75 - 150) / 30 + 30 / 3
    assert result.objective == pytest.approx(min(quickest + 12, 65 + 4, 75), abs=1e-6)
    drive = result.trajectories.sample(np.linspace(0, result.x[0], 2001))
    assert drive["speed"][drive["position"] <= 300].max() <= 15 + 1e-4
    assert drive["position"][-1] == pytest.approx(1200)


@settings(max_examples=6)
@given(st.floats(-3, 3), st.floats(0.2, 4), st.floats(0.5, 3))
def test_a_linear_regulator_meets_the_riccati_equation(drift, horizon, start):
    problem = pof.OptimalControl(horizon)
    x, u = problem.state("x", initial=start), problem.control("u")
    problem.dynamics(x, drift * x + u)
    problem.minimize(problem.integral(x**2 + u**2))
    gain = solve_ivp(
        lambda _, k: 1 + 2 * drift * k - k**2, (0, horizon), [0], rtol=1e-11, atol=1e-12
    )
    assert pof.solve(problem).objective == pytest.approx(gain.y[0, -1] * start**2, rel=1e-6)


def test_the_defect_is_the_true_error():
    problem = pof.OptimalControl(6, elements=3)
    x = problem.state("x", initial=0)
    problem.dynamics(x, 2 * ca.cos(2 * problem.time))
    problem.minimize(problem.final(x))
    found, times = pof.solve(problem, mesh_tolerance=math.inf).trajectories, np.linspace(0, 6, 2001)
    assert len(found.times) == 13
    true = np.abs(found("x", times) - np.sin(2 * times)).max() / np.abs(found("x")).max()
    assert found.defect == pytest.approx(true, rel=0.1)


def test_a_spent_budget_still_gives_an_accurate_answer():
    calls = []
    fine = pof.blackbox(lambda end: calls.append(end) or 5.0 * (end < 0))
    problem, p, _, u = mass_in_casadi(1, 1, -1, 1 / 9)
    problem.minimize(problem.integral(u**2) / 2 + fine(problem.final(p)))
    result = pof.solve(problem, max_evaluations=5)
    assert result.status == "budget"
    assert len(calls) == len(set(calls)) == result.evaluations <= 5
    assert result.objective == pytest.approx(4, abs=1e-4)


def test_a_run_that_ends_early_says_that_it_is_inaccurate():
    problem, p, _, u = mass_in_casadi(1, 1, -1, 1 / 9)
    fine = pof.blackbox(lambda place: 5 * (place < 0))
    problem.minimize(problem.integral(u**2) / 2 + fine(problem.final(p)))
    result = pof.solve(problem, callback=lambda evaluation: evaluation.number >= 3)
    assert (result.status, result.feasible) == ("interrupted", True)
    assert "accuracy of 1e-06 was not reached" in result.message


def test_command_line(tmp_path):
    model, table, summary = (
        PROBLEMS / "double_integrator.py",
        tmp_path / "t.csv",
        tmp_path / "r.json",
    )
    done = pof_solve(model, "--trajectories", table, "--json", summary)
    assert done.returncode == 0, done.stderr
    assert json.loads(summary.read_text())["variables"]["p[5]"] == pytest.approx(-10)
    with table.open() as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == ["time", "p", "v", "u"]
    assert float(rows[0]["u"]) == pytest.approx(-2.4)
    assert "first mesh: 10 elements" in pof_solve(PROBLEMS / "parachute.py", "--explain").stdout


def test_a_singular_arc_does_not_chatter():
    """Goddard's rocket: full thrust, then a singular arc, then none."""

    def rates(height, speed, mass, thrust):
        drag = 310 * speed**2 * ca.exp(500 * (1 - height))
        return [speed, (thrust - drag) / mass - 1 / height**2, -2 * thrust]

    problem = pof.OptimalControl((0.01, 1))
    height = problem.state("height", initial=1, bounds=(1, None))
    speed = problem.state("speed", initial=0, bounds=(0, None))
    mass = problem.state("mass", initial=1, bounds=(0.6, 1))
    thrust = problem.control("thrust", bounds=(0, 3.5))
    problem.dynamics([height, speed, mass], rates(height, speed, mass, thrust))
    problem.maximize(problem.final(height))
    result = pof.solve(problem)
    assert result.status == "converged"
    assert "'thrust' chattered" in result.message
    # By multiple shooting with 200 steps.
    assert result.objective == pytest.approx(1.01283691, abs=1e-7)
    found = result.trajectories
    flown = solve_ivp(
        lambda time, state: rates(*state, found("thrust", time)),
        found.times[[0, -1]],
        [1, 0, 1],
        rtol=1e-9,
        atol=1e-9,
    )
    assert flown.y[:, -1] == pytest.approx([result.objective, 0, 0.6], abs=1e-5)
