"""What `pof.OptimalControl` accepts, and how it refuses the rest."""

import math
import subprocess
import sys

import casadi as ca
import numpy as np
import pytest

import pof_model as pof
from control_models import mass_in_casadi
from support import PROBLEMS


def test_vectors_parameters_and_a_stated_time():
    problem = pof.OptimalControl(2, start=1)
    x = problem.state("x", 2, initial=[0, 1], guess=lambda time: [time, 1])
    gain = problem.parameter("gain", bounds=(0, 5), guess=1)
    problem.dynamics(x, gain * ca.vertcat(1, problem.time))
    problem.subject_to(problem.at(1.37, x[0]) >= 0.74)
    problem.minimize(gain)
    result = pof.solve(problem)
    assert result.value(gain) == pytest.approx(2)
    assert result.value(problem.final(x)) == pytest.approx([4, 9])
    assert result.value(problem.at(2.345, x[1])) == pytest.approx(2.345**2)
    assert result.value(problem.integral(x[0])) == pytest.approx(4)
    assert result.value(x[1]) == pytest.approx(result.trajectories.times**2)
    assert result.trajectories.names == ["x[0]", "x[1]"]
    with pytest.raises(pof.ModelError, match="outside the horizon"):
        result.trajectories.sample([0.5])


def test_each_phase_has_its_own_dynamics_and_bounds():
    problem = pof.OptimalControl()
    x, u = problem.state("x", initial=0, final=10), problem.control("u", bounds=(0, 1))
    wade, run = problem.phase("wade", (0, 20)), problem.phase("run", (0, 20))
    wade.dynamics(x, u)
    wade.subject_to(u <= 0.5, wade.final(x) == 2)
    run.dynamics(x, 4 * u)
    problem.minimize(problem.duration)
    result = pof.solve(problem)
    assert result.value([wade.duration, run.duration]) == pytest.approx([4, 2])
    assert result.trajectories(x, [2, 5]) == pytest.approx([1, 6])


def test_a_step_in_time_is_no_blackbox_and_is_resolved():
    problem = pof.OptimalControl(1)
    x = problem.state("x", initial=0)
    problem.dynamics(x, ca.if_else(problem.time < 0.337, 1, -1))
    problem.minimize(problem.final(x))
    result = pof.solve(problem)
    assert (len(result.x), result.objective) == (0, pytest.approx(2 * 0.337 - 1, abs=2e-6))


def test_a_blackbox_of_a_parameter_may_enter_the_dynamics():
    problem = pof.OptimalControl(1)
    x, size = problem.state("x", initial=1), problem.parameter("size", bounds=(0, 3.5))
    problem.dynamics(x, -pof.blackbox(math.floor)(size) * x)
    problem.minimize(problem.final(x) + 0.1 * size)
    result = pof.solve(problem)
    assert result.objective == pytest.approx(min(math.exp(-k) + 0.1 * k for k in range(4)))
    assert result.trajectories.defect < 1e-6


def test_only_the_default_method_refines_an_index_that_grows_with_the_mesh():
    problem = pof.OptimalControl(1, elements=1)
    x, u = problem.state("x", initial=0), problem.control("u", bounds=(0, 1), guess=1)
    problem.dynamics(x, ca.cos(3 * problem.time) - pof.blackbox(lambda u: u)(u))
    problem.minimize(problem.final(x))
    result = pof.solve(problem, method="cdsm", tolerance=0.1)
    assert "takes the method 'auto'" in result.message


def test_an_unreachable_end_is_infeasible():
    problem, p, _, u = mass_in_casadi(1, elements=2)
    problem.subject_to(u <= 1, u >= -1, problem.final(p) == 1)
    problem.minimize(problem.integral(u**2))
    assert pof.solve(problem).status == "infeasible"


def test_reformulate():
    problem, p, _, u = mass_in_casadi(5)
    problem.minimize(ca.ceil(problem.final(p)) + problem.integral(u**2))
    phi = pof.reformulate(problem)
    assert phi([-2.5]) == pytest.approx(-2 + 12 * 2.5**2 / 125)
    assert phi.oracle([-2.5]).value(problem.at(2.5, p)) == pytest.approx(-1.25)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda o, p, u: None, "no objective"),
        (lambda o, p, u: o.minimize(u**2), "varies in time"),
        (lambda o, p, u: o.minimize(o.final(o.state("w"))), "'w' has no dynamics"),
        (lambda o, p, u: o.minimize(ca.MX.sym("stray")), "'stray' is not part"),
        (lambda o, p, u: o.minimize(o.at(7, p)), "outside the horizon"),
        (lambda o, p, u: o.dynamics(u, p), "takes a whole state"),
        (lambda o, p, u: o.dynamics(p, [u, u]), "need 1 rate"),
        (lambda o, p, u: o.subject_to(p + u), "takes comparisons"),
        (lambda o, p, u: o.control("p"), "is taken"),
        (lambda o, p, u: o.state("w", initial=2, bounds=(0, 1)), "outside its bounds"),
        (lambda o, p, u: o.state("w", initial=p), "must be a number"),
        (lambda o, p, u: o.control("w", bounds=3), "must be a pair"),
        (lambda o, p, u: o.phase("more", 1), "takes its horizon from them"),
        (lambda o, p, u: pof.OptimalControl(-1), "positive number"),
        (lambda o, p, u: pof.OptimalControl(np.nan), "positive number"),
    ],
)
def test_mistakes(mistake, words):
    problem, p, _, u = mass_in_casadi(5)
    with pytest.raises(pof.ModelError, match=words):
        mistake(problem, p, u)
        pof.solve(problem)


def test_pyomo_is_not_imported():
    script = (
        "import sys, pof_model as pof; pof.solve(pof.load(sys.argv[1]), max_evaluations=1);"
        "sys.exit('pyomo' in sys.modules)"
    )
    command = [sys.executable, "-c", script, PROBLEMS / "parachute.py"]
    assert subprocess.run(command, check=False).returncode == 0
