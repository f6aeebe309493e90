"""Blackboxes and steps that act at every time, in the dynamics or in an integral."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae
from scipy.integrate import solve_ivp

import pof_model as pof
from control_models import mass_in_casadi, mass_in_pyomo

SPEEDS = (-1, 5)


def cart_in_casadi(drag):
    """From rest to rest over 3 m in 2 s with the least squared force, against `drag(t, p, v)`."""
    problem = pof.OptimalControl(2)
    p = problem.state("p", initial=0, final=3, bounds=(0, 4))
    v = problem.state("v", initial=0, final=0, bounds=SPEEDS)
    u = problem.control("u", bounds=(-20, 20))
    problem.dynamics([p, v], ca.vertcat(v, u - drag(problem.time, p, v)))
    problem.minimize(problem.integral(u**2))
    return problem


def cart_in_pyomo(drag):
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, 2))
    model.p, model.v = pyo.Var(model.t, bounds=(0, 4)), pyo.Var(model.t, bounds=SPEEDS)
    model.u = pyo.Var(model.t, bounds=(-20, 20))
    model.dp, model.dv = dae.DerivativeVar(model.p), dae.DerivativeVar(model.v)
    model.speed = pyo.Constraint(model.t, rule=lambda m, t: m.dp[t] == m.v[t])
    model.force = pyo.Constraint(
        model.t, rule=lambda m, t: m.dv[t] == m.u[t] - drag(t, m.p[t], m.v[t])
    )
    for variable, value in ((model.p[0], 0), (model.v[0], 0), (model.p[2], 3), (model.v[2], 0)):
        variable.fix(value)
    model.effort = dae.Integral(model.t, rule=lambda m, t: m.u[t] ** 2)
    model.cost = pyo.Objective(expr=model.effort)
    return model


def wavy(v, library=math):
    return 0.3 * v**2 + 0.2 * library.sin(2 * v)


def thinning(p, v, library=math):
    return 0.4 * v**2 * library.exp(-p / 2)


def gusty(t, v, library=math):
    return 0.3 * (v - library.sin(2 * t)) ** 2


# Each law, and which of the time, the position and the speed it takes.
LAWS = {"speed": (wavy, [2]), "position and speed": (thinning, [1, 2]), "time": (gusty, [0, 2])}


def logged(function):
    """The blackbox, and the arguments of its calls."""
    calls = []

    def law(*arguments):
        calls.append(arguments)
        return function(*arguments)

    return pof.blackbox(law), calls


@pytest.mark.parametrize(
    ("cart", "name"),
    [(cart_in_casadi, name) for name in LAWS]
    + [(cart_in_pyomo, "speed"), (cart_in_pyomo, "position and speed")],
)
def test_a_blackbox_in_the_dynamics_matches_its_twin(cart, name):
    function, taken = LAWS[name]
    law, calls = logged(function)
    result = pof.solve(cart(lambda *given: law(*(given[i] for i in taken))))
    twin = pof.solve(cart_in_casadi(lambda *given: function(*(given[i] for i in taken), ca)))

    assert result.status == "converged"
    assert result.objective == pytest.approx(twin.objective, rel=2e-8)
    assert result.trajectories.defect < 1e-6
    assert result.calls == {"law": len(calls)}
    assert len(set(calls)) == len(calls)
    called, path = np.array(calls), result.trajectories
    assert SPEEDS[0] <= called[:, -1].min() <= called[:, -1].max() <= SPEEDS[1]

    def rates(t, y):
        return [y[1], path("u", t) - function(*((t, *y)[i] for i in taken))]

    assert solve_ivp(rates, (0, 2), [0, 0], rtol=1e-8, atol=1e-9).y[:, -1] == pytest.approx(
        [3, 0], abs=4e-6
    )
    points = np.column_stack([path.times, path("p"), path("v")])[1:, taken]
    assert np.abs(points[:, None] - called).max(axis=2).min(axis=1).max() < 1e-12


def test_a_finer_mesh_reuses_the_calls_and_keeps_the_index():
    drag = pof.blackbox(wavy)
    first = pof.solve(cart_in_casadi(lambda t, p, v: drag(v)), mesh_tolerance=math.inf)
    result = pof.solve(cart_in_casadi(lambda t, p, v: drag(v)))
    path = result.trajectories
    assert path.defect < 1e-6 < first.trajectories.defect
    end = solve_ivp(
        lambda t, y: [y[1], path("u", t) - wavy(y[1])], (0, 2), [0, 0], rtol=1e-8, atol=1e-9
    ).y[:, -1]
    assert end == pytest.approx([3, 0], abs=3e-6)
    # It pays for a start, an answer and the measure, and learns nothing anew.
    assert result.calls["wavy"] - first.calls["wavy"] <= 4 * len(path.times)
    assert result.x == pytest.approx(first.x, abs=1e-4)
    assert {len(evaluation.x) for evaluation in result.history} == {len(first.x)}


def test_a_second_run_replays_every_mesh_from_the_journal(tmp_path):
    seen = tmp_path / "calls"

    @pof.blackbox
    def drag(v):
        with seen.open("a") as file:
            file.write(".")
        return wavy(v)

    for _ in range(2):
        result = pof.solve(cart_in_casadi(lambda t, p, v: drag(v)), journal=tmp_path / "journal")
        assert len(seen.read_text()) == result.calls["drag"]


@pytest.mark.parametrize("budget", [11, 15])
def test_measuring_and_refining_keep_to_the_budget(budget):
    drag = pof.blackbox(wavy)
    result = pof.solve(cart_in_casadi(lambda t, p, v: drag(v)), max_evaluations=budget)
    assert (result.status, result.feasible) == ("budget", True)
    assert result.evaluations <= budget


def test_a_blackbox_of_a_state_and_a_control_in_the_integral():
    problem = pof.OptimalControl(3)
    x, u = problem.state("x", initial=1, bounds=(-2, 2)), problem.control("u", bounds=(-3, 3))
    problem.dynamics(x, u)
    problem.minimize(problem.integral(pof.blackbox(lambda x, u: x**2 + u**2)(x, u)))
    result = pof.solve(problem)
    assert (result.status, result.objective) == ("converged", pytest.approx(math.tanh(3), rel=1e-6))


def test_a_blackbox_in_a_pyomo_integral():
    model, square = mass_in_pyomo(2), pof.blackbox(lambda u: u**2)
    model.del_component(model.effort)
    model.p[2].fix(3)
    model.hidden = dae.Integral(model.t, rule=lambda m, t: square(m.u[t]))
    model.cost = pyo.Objective(expr=model.hidden)
    result = pof.solve(model)
    assert (result.status, result.objective) == ("converged", pytest.approx(12 * 3**2 / 2**3))
    assert pyo.value(model.cost) == pytest.approx(result.objective)


def test_the_defect_follows_the_slope_of_a_blackbox():
    """Errors grow with the state here, which values along the trajectory alone would not show."""
    defects = []
    for hide in (pof.blackbox, lambda function: function):
        problem = pof.OptimalControl(1, elements=6)
        x = problem.state("x", initial=1, bounds=(0.5, 12))
        problem.dynamics(x, hide(lambda x: 0.9 * x**2)(x))
        problem.minimize(problem.final(x))
        defects.append(pof.solve(problem, mesh_tolerance=math.inf).trajectories.defect)
    assert defects[0] == pytest.approx(defects[1], rel=0.5)


def test_a_stepped_reward_beside_a_blackbox_in_the_dynamics():
    problem = pof.OptimalControl(2)
    x, u = problem.state("x", initial=0, bounds=(0, 6)), problem.control("u", bounds=(0, 9))
    problem.dynamics(x, pof.blackbox(math.sqrt)(1 + u) - 1)
    problem.minimize(problem.integral(u) - 4.2 * pof.blackbox(math.floor)(problem.final(x)))
    result = pof.solve(problem)
    # A steady control is best, and reaches k at a cost of 2k + k²/2.
    assert result.objective == pytest.approx(min(k**2 / 2 - 2.2 * k for k in range(5)), rel=1e-6)


def test_a_table_in_the_dynamics():
    speeds, forces = [-1, 0, 1.6, 5], [-0.3, 0, 0.8, 7.6]
    table = pof.blackbox(lambda v: float(np.interp(v, speeds, forces)))
    result = pof.solve(cart_in_casadi(lambda t, p, v: table(v)), mesh_tolerance=1e-4)
    twin = cart_in_casadi(lambda t, p, v: 0.5 * v + 1.5 * ca.fmax(v - 1.6, 0))
    assert result.status == "converged"
    assert result.objective == pytest.approx(pof.solve(twin).objective, rel=1e-4)


def test_a_blackbox_of_time_alone_is_resolved():
    problem = pof.OptimalControl(2)
    x, (wind, calls) = problem.state("x", initial=0), logged(lambda t: math.cos(9 * t))
    problem.dynamics(x, wind(problem.time))
    problem.minimize(problem.final(x))
    result = pof.solve(problem)
    assert result.objective == pytest.approx(math.sin(18) / 9, abs=1e-7)
    assert result.calls == {"law": len(calls)}


def test_dry_friction():
    result = pof.solve(cart_in_casadi(lambda t, p, v: 1.5 * ca.sign(v)))
    # While the cart moves forward the force is a + 1.5, and a integrates to 0.
    assert result.objective == pytest.approx(12 * 3**2 / 2**3 + 1.5**2 * 2, rel=1e-6)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("weight", "elements"),
    [(lambda x: ca.if_else(x < 1.3, 2, 1), 10), (pof.blackbox(lambda x: 2 if x < 1.3 else 1), 3)],
)
def test_a_switch_that_the_mesh_pins_is_not_called_converged(weight, elements):
    problem = pof.OptimalControl(2, elements=elements)
    x, u = problem.state("x", initial=0, final=3, bounds=(0, 4)), problem.control("u")
    problem.dynamics(x, u)
    problem.minimize(problem.integral(weight(x) * u**2))
    result = pof.solve(problem, mesh_tolerance=math.inf)
    assert abs(result.objective - (1.3 * math.sqrt(2) + 1.7) ** 2 / 2) > 1e-3
    assert result.status == "budget"
    assert "could not be optimised" in result.message


def rounded_up(model):
    model.cost = pyo.Objective(expr=model.effort + pyo.ceil(model.p[5]))
    return model


def test_a_continuous_problem_has_no_bound():
    problem, p, _, u = mass_in_casadi(5)
    rising = pof.blackbox(math.ceil, monotone="increasing")
    problem.subject_to(problem.final(p) >= -20, problem.final(p) <= 20)
    problem.minimize(problem.integral(u**2) + rising(problem.final(p)))
    for model in (problem, rounded_up(mass_in_pyomo(5))):
        result = pof.solve(model)
        assert result.objective == pytest.approx(-5 + 12 * 5**2 / 5**3)
        assert not result.proved
        assert math.isnan(result.bound)
        assert "proved optimal" not in result.message


def test_a_mesh_in_space_is_no_proof_either():
    model = pyo.ConcreteModel()
    model.t, model.z = dae.ContinuousSet(bounds=(0, 1)), dae.ContinuousSet(bounds=(0, 1))
    model.x = pyo.Var(model.t, model.z, initialize=1)
    model.rate = dae.DerivativeVar(model.x, wrt=model.t)
    model.decay = pyo.Constraint(model.t, model.z, rule=lambda m, t, z: m.rate[t, z] == -m.x[t, z])
    model.first = pyo.Constraint(model.z, rule=lambda m, z: m.x[0, z] >= 1)
    model.cost = pyo.Objective(expr=model.x[1, 1])
    result = pof.solve(model)
    assert result.objective == pytest.approx(math.exp(-1))
    assert not result.proved


def test_a_discretised_model_is_proved_as_it_stands():
    model = rounded_up(mass_in_pyomo(5))
    pyo.TransformationFactory("dae.finite_difference").apply_to(model, nfe=5)
    model.u.setlb(-9)
    model.u.setub(9)
    result = pof.solve(model)
    assert result.proved
    assert "own mesh, not for continuous time" in result.message
