"""What reaches HiGHS and SCIP from the user: a start, options, and the wish to see a log."""

import io

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from test_engines import knapsack, market_split

import pof_model as pof
from support import PROBLEMS, pof_solve


def linear(load):
    return 0.1 * load


def curved(load):
    return pyo.exp(load / 6)


@pytest.mark.parametrize("square", [False, True])
def test_feasible_initial_values_reach_the_engine(square):
    """No engine finds this one split of 45 weights by itself."""
    random, m = np.random.default_rng(1), pyo.ConcreteModel()
    weights, chosen = random.integers(0, 100, (5, 45)), random.integers(0, 2, 45)
    m.y = pyo.Var(range(45), domain=pyo.Binary, initialize=dict(enumerate(chosen.tolist())))
    m.x = pyo.Var(bounds=(1, 2))
    m.split = pyo.Constraint(
        range(5), rule=lambda m, i: np.dot(weights[i], list(m.y.values())) == weights[i] @ chosen
    )
    m.cost = pyo.Objective(expr=m.x**2 if square else m.x)
    result = pof.solve(m, max_seconds=20)
    assert result.objective == pytest.approx(1) and result.proved


@pytest.mark.parametrize(
    ("square", "options"),
    [
        (False, {"highs_options": {"mip_max_nodes": 3, "presolve": "off"}}),
        (True, {"scip_options": {"limits/totalnodes": 3}}),
    ],
)
def test_an_engines_own_limit_ends_a_solve_that_would_not_end(square, options):
    result = pof.solve(market_split(square), max_seconds=40, **options)
    assert result.status == "converged" and result.feasible and not result.proved


@pytest.mark.parametrize(
    "options",
    [
        {"highs_options": {"no_such": 1}},
        {"highs_options": {"threads": "many"}},
        {"scip_options": {"limits/no_such": 1}},
        {"scip_options": {"limits/gap": "wide"}},
        {"scip_options": [1]},
    ],
)
def test_a_bad_option_is_named_before_any_work(options, capfd):
    with pytest.raises(pof.ModelError, match=next(iter(options))):
        pof.solve(knapsack(linear), **options)
    assert capfd.readouterr() == ("", "")


def test_the_flags_pass_options_and_show_the_log():
    words = "--highs-option", "presolve=off", "--scip-option", "misc/catchctrlc=false", "--tee"
    ended = pof_solve(PROBLEMS / "speed_zones.py", "--explain", *words)
    assert ended.returncode == 0, ended.stderr
    ended = pof_solve(PROBLEMS / "freight.py", "--tee", "--max-evaluations", 2)
    assert "Number of Iterations" in ended.stdout
    ended = pof_solve(PROBLEMS / "freight.py", "--highs-option", "no_such=1")
    assert ended.returncode == 2 and "no_such" in ended.stderr


@pytest.mark.parametrize(("fatigue", "line"), [(linear, "Solving report"), (curved, "SCIP Status")])
def test_tee_shows_the_engines_log(fatigue, line, capfd):
    pyo.SolverFactory("pof").solve(knapsack(fatigue), tee=True)
    assert capfd.readouterr().out.count(line) == 1
    stream = io.StringIO()
    SolverFactory("pof").solve(knapsack(fatigue), tee=stream)
    assert line in stream.getvalue() and line not in capfd.readouterr().out


@pytest.mark.parametrize("square", [False, True])
@pytest.mark.parametrize("gap", [{"rel_gap": 10.0}, {"abs_gap": 1e7}])
def test_the_newer_interface_honours_gaps_and_threads(square, gap):
    model = market_split(square)
    model.cost.expr += 1000
    found = SolverFactory("pof").solve(model, threads=2, time_limit=40, **gap)
    assert found.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert 1000 - 1e-6 <= found.objective_bound <= found.incumbent_objective


def test_the_newer_interface_reports_a_proved_infeasibility():
    model = knapsack(linear)
    model.too_much = pyo.Constraint(expr=sum(model.take.values()) >= 5)
    found = SolverFactory("pof").solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False
    )
    assert found.termination_condition == TerminationCondition.provenInfeasible
