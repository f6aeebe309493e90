"""Each engine as a user meets it: chosen by structure, silent, repeatable, and easy to stop."""

import itertools
import os
import signal
import subprocess
import sys
import threading

import casadi as ca
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import pof_model as pof
from support import PROBLEMS

WORTH, WEIGHT = [8, 11, 6, 4, 9, 7], [5, 7, 4, 3, 6, 4.5]


def knapsack(fatigue):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(6), domain=pyo.Binary)
    load = np.dot(WEIGHT, list(m.take.values()))
    m.room = pyo.Constraint(expr=load <= 17)
    m.worth = pyo.Objective(
        expr=np.dot(WORTH, list(m.take.values())) - fatigue(load), sense=pyo.maximize
    )
    return m


@pytest.mark.parametrize(
    ("fatigue", "engine"),
    [(lambda load: 0.1 * load, "HiGHS"), (lambda load: pyo.exp(load / 6), "SCIP")],
)
def test_the_structure_chooses_a_silent_engine(fatigue, engine, capfd):
    choices = [k for k in itertools.product((0, 1), repeat=6) if np.dot(WEIGHT, k) <= 17]
    best = max(np.dot(WORTH, k) - fatigue(float(np.dot(WEIGHT, k))) for k in choices)
    result = pof.solve(knapsack(fatigue))
    assert result.objective == pytest.approx(best) and result.proved
    assert best - 1e-9 <= result.bound <= best + 1e-4
    assert f"{engine}, because" in result.message
    assert capfd.readouterr() == ("", "")


def test_an_operator_that_scip_lacks_falls_to_ipopt():
    knots = np.linspace(0, 6, 25)
    spline = ca.interpolant("bowl", "bspline", [knots], (knots - 3.4) ** 2)
    opti = ca.Opti()
    y = opti.variable()
    opti.subject_to(opti.bounded(0, y, 6))
    opti.minimize(spline(y) + 0.5 * ca.ceil(y))
    result = pof.solve(opti)
    assert result.objective == pytest.approx(0.4**2 + 1.5)
    assert "IPOPT, because SCIP cannot express" in result.message and not result.proved


def market_split(curved):
    """Cornuéjols and Dawande's problem, which branch and bound cannot finish."""
    shares, m = np.random.default_rng(0).integers(0, 100, (6, 50)), pyo.ConcreteModel()
    m.mine = pyo.Var(range(50), domain=pyo.Binary)
    m.miss = pyo.Var(range(6), bounds=(0, 5000))
    m.split = pyo.ConstraintList()
    for k, row in enumerate(shares):
        apart = np.dot(row, list(m.mine.values())) - row.sum() // 2
        m.split.add(apart <= m.miss[k])
        m.split.add(-apart <= m.miss[k])
    m.cost = pyo.Objective(expr=sum(miss**2 if curved else miss for miss in m.miss.values()))
    return m


@pytest.mark.parametrize("curved", [False, True])
def test_the_time_limit_keeps_the_best_point_and_the_progress_line_shows_the_gap(curved, capsys):
    model = market_split(curved)
    result = pof.solve(model, max_seconds=3, progress=True)
    assert result.status == "budget" and result.feasible and not result.proved
    assert result.bound < result.objective == pytest.approx(pyo.value(model.cost))
    assert "gap" in capsys.readouterr().err


@pytest.mark.skipif(os.name == "nt", reason="it sends a POSIX signal")
@pytest.mark.parametrize("curved", [False, True])
def test_ctrl_c_keeps_the_best_point(curved):
    model, timer = market_split(curved), threading.Timer(3, os.kill, [os.getpid(), signal.SIGINT])
    timer.start()
    try:
        result = pof.solve(model)
    finally:
        timer.cancel()
    assert result.status == "interrupted" and result.feasible and not result.proved


@pytest.mark.parametrize("curved", [False, True])
def test_a_seed_fixes_the_choice_among_ties(curved):
    def chosen():
        model = market_split(curved)
        model.miss.setlb(60)
        assert pof.solve(model, seed=3).objective == pytest.approx(6 * 60 ** (1 + curved))
        return [variable.value for variable in model.mine.values()]

    assert chosen() == chosen()


def test_highs_runs_before_and_after_the_users_own_highs():
    def theirs():
        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("threads", 3)
        solver.minimize(solver.addVariable(lb=2))
        return solver.getObjectiveValue()

    highspy.Highs.resetGlobalScheduler(True)
    assert theirs() == 2
    assert "HiGHS, because" in pof.solve(knapsack(lambda load: load / 10)).message
    assert theirs() == 2
    highspy.Highs.resetGlobalScheduler(True)


_DEGENERATE_WARM_START = """
import sys
import numpy as np
import pof_model as pof

solver = pof.reformulate(pof.load(sys.argv[1]))._run.oracle.multistart.local
parameters = [-0.09492329745010442, -0.031457393426649306, 0.09384139111485541]
start = [0.0116579530621026, -0.011657953693382812, 6.152099886424695e-19]
bounds = [0, 0, 0, -8.577835082748678e-10, -8.577834716249833e-10, -1.1437113111548273e-09,
    -8.5778347086612e-10]
rows = [0.9695389863110918, -0.030065702034419918, -0.0304610063977495, -4.2889165677696044e-10,
    -4.288916360022076e-10, -0.9695389867399835, -1.1437112111548275e-09, -1.1437112111548275e-09,
    -0.03046100768442456, -0.9695389880266585, -3.431133633464482e-09]
duals = np.array(bounds), np.array(rows)
print(solver.solve(np.array(parameters), np.array(start), "warm", duals=duals).report)
"""


def test_ipopt_returns_from_a_degenerate_warm_start():
    """With its own regularisation, it never ends an iteration here, and so never sees the clock."""
    command = [sys.executable, "-c", _DEGENERATE_WARM_START, PROBLEMS / "dim2.py"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True)
    assert ended.stdout.strip()
