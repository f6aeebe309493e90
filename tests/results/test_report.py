"""`result.report`, `--report` and `result.plot`."""

import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pof_model as pof
from pof_model.results.report.index_charts import jumps
from report_page import Page
from support import PROBLEMS, pof_solve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def small(function, size=1, bounds=(0, 10)):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(size), bounds=bounds, initialize=2)
    model.z = pyo.Var(range(2), initialize=1)
    model.output = pyo.Expression(expr=pof.blackbox(function)(model.y))
    model.cost = pyo.Objective(expr=model.output + sum((z - 5) ** 2 for z in model.z.values()))
    model.tight = pyo.Constraint(expr=model.z[0] + model.z[1] <= 6)
    model.loose = pyo.Constraint(expr=model.z[0] - model.z[1] <= 6)
    return model


def test_the_command_line_writes_the_answer(tmp_path):
    path = tmp_path / "report.html"
    assert (
        pof_solve(
            PROBLEMS / "freight.py", "--report", path, "--x0", 144, "--max-evaluations", 12
        ).returncode
        == 0
    )
    page = Page(path)
    assert page.text["dt"][0] == "profit (maximised)"
    assert float(page.text["dd"][0]) == pytest.approx(3775.630625, rel=1e-7)
    assert page.text["h1"][0].startswith("freight.py: ")
    assert list(page.charts)[:2] == ["The blackboxes, as learned", "Progress"]
    assert "script" not in page.text
    assert "link" not in page.text


def test_the_curve_is_the_history_and_shows_its_jump():
    result = pof.solve(
        small(lambda y: -y[0] + 20 * (y[0] > math.pi)), method="cdsm", tolerance=1e-4
    )
    figure = result.plot()
    lines = {line.get_label(): line for line in figure.subfigs[1].axes[0].lines}
    x, values = lines["feasible"].get_data()
    assert values == pytest.approx(8 - x + 20 * (x > math.pi), abs=1e-6)
    assert lines["jump"].get_xdata() == pytest.approx([math.pi] * 2, abs=1e-3)
    assert figure._repr_png_().startswith(b"\x89PNG")


@given(st.floats(-0.9, 0.9), st.floats(0.5, 5), st.integers(0, 99))
def test_a_step_is_a_jump_and_a_kink_is_not(place, size, seed):
    close = place + np.outer([-1, 1], 0.5 ** np.arange(4, 30)).ravel()
    x = np.unique([*np.random.default_rng(seed).uniform(-1, 1, 30), *close])
    kink = np.abs(x - place)
    assert not len(jumps(x, kink, 2))
    assert jumps(x, kink + size * (x > place), 2 + size).tolist() == [np.searchsorted(x, place) - 1]


def test_trajectories_of_the_double_integrator(read):
    result = pof.solve(pof.load(PROBLEMS / "double_integrator.py"), x0=[-10], max_evaluations=4)
    panels = {axes.get_title(): axes for axes in result.plot().subfigs[0].axes}
    times, positions = panels["p"].lines[0].get_data()
    assert positions == pytest.approx(-10 * (3 - 2 * times / 5) * (times / 5) ** 2, abs=1e-5)
    assert {"p", "v", "u"} <= read(result).charts["Trajectories"]


def test_constraints_and_failures_under_awkward_names(read):
    name = "<script>$a^^b$ & 温度</script>"

    def simulator(y):
        if y[0] > 2.5:
            raise RuntimeError(f"{name} at {y[0]} \ud800")
        return (y[0] - 3) ** 2 + y[1]

    model = small(lambda y: 0.0)
    model.add_component(name, variable := pyo.Var(bounds=(0, 10), initialize=2))
    model.output.expr = pof.blackbox(simulator)([variable, model.y[0]])
    result = pof.solve(model, max_evaluations=25)
    page = read(result)
    rows = {row[0]: row[1:] for row in page.rows if row}
    assert "script" not in page.text
    assert name in rows["x[0]"][0]
    assert any(name in word for word in page.charts["The explored index"])
    assert "blackbox failed" in page.charts["The explored index"]
    count, _, cause = rows["blackbox failed"]
    assert int(count) == sum(entry.x[0] > 2.5 for entry in result.history)
    assert name in cause
    assert rows["tight"][1:3] == ["≤ 6", "at its upper limit"]
    assert "loose" not in rows


def test_an_infeasible_model_names_its_constraint(read):
    model = small(lambda y: 1 + y[0])
    model.need = pyo.Constraint(expr=model.output <= -2)
    page = read(pof.solve(model, x0=[0], max_evaluations=8))
    assert (page.text["h1"], page.text["dd"][0]) == (["No feasible point was found"], "none")
    assert [row[-1] for row in page.rows if row[:1] == ["need"]] == ["violated by 3"]


@pytest.mark.parametrize("size", [1, 2, 3])
def test_every_call_failed(read, size):
    page = read(pof.solve(small(lambda y: 1 / 0, size), max_evaluations=5))
    assert page.text["h1"] == ["No feasible point was found"]
    assert "blackbox failed" in page.charts["The explored index"]


def test_an_unbounded_model(read):
    model = small(lambda y: y[0])
    model.cost.expr = model.output + model.z[0]
    page = read(pof.solve(model))
    assert (page.text["h1"], page.text["dd"][0]) == (["The model is unbounded"], "-∞")


def test_a_run_stopped_at_its_first_evaluation(read):
    page = read(pof.solve(small(sum, 2), callback=lambda evaluation: True))
    assert page.text["h1"] == ["Best found when the run was interrupted"]
    assert page.text["dd"][3] == "1"


def test_a_run_stopped_before_any_evaluation(read):
    page = read(pof.solve(small(sum), max_seconds=1e-9))
    assert list(page.charts) == ["Where the time went"]


def test_a_model_without_blackboxes(read):
    model = small(sum)
    model.output.expr = 0
    page = read(pof.solve(model))
    assert float(page.text["dd"][0]) == pytest.approx(8)
    assert list(page.charts) == ["Where the time went"]


@pytest.mark.parametrize("size", [1, 2, 25])
def test_ten_thousand_wild_evaluations_make_a_small_page(read, tmp_path, size):
    result, random = pof.solve(small(sum, size), max_evaluations=2), np.random.default_rng(0)
    history = result._answer.session.history
    for number in range(len(history) + 1, 10_001):
        value = 1e308 if number % 1000 == 0 else 8 + 10 ** random.uniform(-9, 3)
        status = "failed" if number % 7 == 0 else "feasible"
        x = random.uniform(0, 10, size)
        history.append(replace(history[0], number=number, x=x, objective=value, status=status))
    assert "off the scale" in read(result).charts["Progress"]
    assert (tmp_path / "report.html").stat().st_size < 2e6


def test_solving_imports_no_drawing_library():
    code = (
        f"import sys, pof_model as pof; pof.solve(pof.load({str(PROBLEMS / 'radial.py')!r}),"
        "max_evaluations=2); print({'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
