import json
import math
import os
import signal
import subprocess
import sys
from itertools import pairwise

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import pof_model as pof
from study_models import best_profit, counting, plant, reactor

SHIPPING = """
import math
import pyomo.environ as pyo
import pof_model as pof

haulage = pof.blackbox(lambda load: 30 * math.ceil(load / 10))
model = pyo.ConcreteModel()
model.price = pyo.Param(initialize=5, mutable=True)
model.least = pyo.Param(initialize=1, mutable=True)
model.tonnes = pyo.Var(bounds=(0, 50), initialize=5)
model.order = pyo.Constraint(expr=model.tonnes >= model.least)
margin = model.price * model.tonnes - model.tonnes**2 / 10
model.cost = pyo.Objective(expr=haulage(model.tonnes) - margin)
"""


def shipping():
    names = {}
    exec(SHIPPING, names)
    return names["model"]


def least_cost(price, least=1, most=50):
    """By trying each number of lorries."""
    loads = {k: min(max(5 * price, least), 10 * k, most) for k in range(math.ceil(least / 10), 6)}
    return min(30 * k + load**2 / 10 - price * load for k, load in loads.items())


def test_a_sweep_shares_its_calls_and_puts_the_parameter_back():
    model, prices = plant(pof.blackbox(reactor)), np.linspace(1, 3, 8)
    results = pof.Study(model).sweep(model.price, prices)
    assert [r.objective for r in results] == pytest.approx([*map(best_profit, prices)], rel=1e-5)
    calls = [r.calls["reactor"] for r in results]
    assert np.mean(calls[1:]) < calls[0] / 2
    assert model.price.value == 1.5


def test_a_solve_sees_new_values_bounds_and_structure():
    model = shipping()
    study = pof.Study(model)
    first = study.solve()
    assert first.objective == pytest.approx(least_cost(5), rel=1e-6)
    model.price = 9
    assert study.solve().objective == pytest.approx(least_cost(9), rel=1e-6)
    model.tonnes.setub(24)
    assert study.solve().objective == pytest.approx(least_cost(9, most=24), rel=1e-6)
    model.cap = pyo.Constraint(expr=model.tonnes <= 17)
    last = study.solve()
    assert last.objective == pytest.approx(least_cost(9, most=17), rel=1e-6)
    assert sum(last.calls.values()) < sum(first.calls.values()) / 2
    model.tonnes.fix(12)
    assert study.solve().objective == pytest.approx(60 + 14.4 - 108)
    assert first.value(model.price * model.tonnes) == pytest.approx(50)


def test_an_edited_blackbox_loses_its_calls():
    settings = {"centre": 1.0}
    opti = ca.Opti()
    x = opti.variable(2)
    opti.subject_to(opti.bounded(-4, x, 4))
    opti.minimize(pof.blackbox(lambda a, b: 1 + (a - settings["centre"]) ** 2 + b**2)(x[0], x[1]))
    study = pof.Study(opti)
    assert study.solve().value(x[0]) == pytest.approx(1, abs=1e-3)
    settings["centre"] = -2.0
    result = study.solve()
    assert result.value(x[0]) == pytest.approx(-2, abs=1e-3)
    assert not any(result.reused.values())


def test_a_grid_with_infeasible_rows_and_its_table_page_and_figure(tmp_path):
    results = pof.Study(shipping()).sweep({"least": [1, 25, 60], "price": [5, 9]})
    frame = results.to_frame()
    expected = [least_cost(price, least) for least in (1, 25) for price in (5, 9)]
    assert list(frame["objective"][:4]) == pytest.approx(expected, rel=1e-6)
    assert list(frame["status"][4:]) == ["infeasible"] * 2
    results.to_csv(tmp_path / "rows.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "rows.csv"), frame, check_dtype=False)
    results.report(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "a solution exists" in page
    assert "<td>30</td><td>90</td>" in page
    assert results.plot().axes


def test_an_opti_parameter_that_is_a_blackbox_argument():
    opti = ca.Opti()
    x, aim = opti.variable(), opti.parameter()
    opti.set_value(aim, 0)
    opti.subject_to(opti.bounded(-5, x, 5))
    opti.minimize(pof.blackbox(lambda x, aim: 1 + (x - aim) ** 2)(x, aim) + x**2)
    results = pof.Study(opti).sweep(aim, [1, 2, 3])
    assert [r.objective for r in results] == pytest.approx([1.5, 3, 5.5], rel=1e-5)
    assert opti.value(aim) == 0


def test_the_constants_of_a_control_problem():
    problem = pof.OptimalControl(1)
    start, weight = problem.constant("start", 1), problem.constant("weight", 1)
    x, u = problem.state("x", initial=start, final=0), problem.control("u")
    problem.dynamics(x, u)
    problem.minimize(problem.integral(weight * u**2))
    study = pof.Study(problem)
    assert [r.objective for r in study.sweep(start, [2, 3])] == pytest.approx([4, 9], rel=1e-6)
    problem.set_value(weight, 5)
    assert study.solve().objective == pytest.approx(5, rel=1e-6)


def test_a_smooth_front_is_spread_from_end_to_end():
    opti = ca.Opti()
    x = opti.variable(2)
    opti.subject_to(opti.bounded(-3, x, 3))
    opti.minimize(pof.blackbox(lambda a, b: 1 + (a - 2) ** 2 + b**2)(x[0], x[1]))
    size = ca.sumsqr(x)
    results = pof.Study(opti).front(size, points=7)
    points = np.array([(r.value(size), r.objective) for r in results])
    assert points[:, 1] == pytest.approx(1 + (2 - np.sqrt(points[:, 0])) ** 2, abs=1e-4)
    assert points[[0, -1], 0] == pytest.approx([0, 4], abs=0.02)
    gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    assert len(points) == 7
    assert gaps.max() < 3.5 * gaps.min()


def test_no_point_of_a_broken_front_is_dominated():
    model = shipping()
    model.price = 9
    results = pof.Study(model).front(model.tonnes, points=8)
    points = [(r.value(model.tonnes), r.objective) for r in results]
    assert len(points) == 8
    assert all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(points))
    for load, cost in points:
        assert cost == pytest.approx(least_cost(9, most=load), rel=1e-5)
    assert [points[0][0], points[-1][0]] == pytest.approx([1, 30], rel=1e-4)
    assert model.cost.active
    assert len(list(model.component_objects())) == 5


def test_an_interrupted_sweep_keeps_its_rows_and_a_journal_resumes_it(tmp_path):
    log = []
    model, prices = plant(pof.blackbox(counting(reactor, log))), [1, 2, 3]

    def press_ctrl_c(entry):
        if model.price.value == 3:
            os.kill(os.getpid(), signal.SIGINT)

    study = pof.Study(model, journal=tmp_path / "journal", callback=press_ctrl_c)
    with pytest.warns(UserWarning, match="interrupted"):
        cut = study.sweep("price", prices)
    assert (len(cut), cut.complete, model.price.value) == (2, False, 1.5)
    paid = len(log)
    whole = pof.Study(model, journal=tmp_path / "journal").sweep("price", prices)
    assert [r.objective for r in whole] == pytest.approx([*map(best_profit, prices)], rel=1e-5)
    assert len(set(log)) == len(log) <= paid + whole[2].calls["reactor"]


def test_a_sweep_on_workers():
    results = pof.Study(plant(pof.blackbox(reactor)), workers=2).sweep("price", [1, 2])
    assert [r.objective for r in results] == pytest.approx([*map(best_profit, (1, 2))], rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("prise", [1]), "price"),
        (("price", []), "list of values"),
        (("price", ["high"]), "must be numbers"),
        (("price",), "and its values"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_solve(arguments, cause):
    with pytest.raises(pof.ModelError, match=cause):
        pof.Study(shipping()).sweep(*arguments)


def test_sweeps_and_fronts_on_the_command_line(tmp_path):
    (tmp_path / "model.py").write_text(SHIPPING)

    def run(*flags):
        command = [sys.executable, "-m", "pof_model", "model.py", "--json", "rows.json", *flags]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return done.stdout, json.loads((tmp_path / "rows.json").read_text())["rows"]

    table, rows = run("--sweep", "price=5:9:3", "--report", "page.html")
    assert [row["objective"] for row in rows] == pytest.approx([*map(least_cost, (5, 7, 9))])
    assert table.split()[:3] == ["price", "status", "objective"]
    assert "A sweep of price" in (tmp_path / "page.html").read_text()
    _, rows = run("--front", "tonnes", "--points", "3")
    assert rows[-1]["objective"] == pytest.approx(least_cost(5), rel=1e-6)
