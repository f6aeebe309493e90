"""The loop on surrogates, with simulators of several arguments beside steps."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import pof_model as pof
from models import simulators

FORMS = [
    ("spring", "printed"),
    ("spring", "opaque"),
    ("cantilever", "plain"),
    ("dosing", "flaky"),
    ("dosing", "written"),
    ("pumps", "printed"),
    ("pumps", "opaque"),
    ("heat_pump", "flaky"),
    ("reactor", "written"),
]


@pytest.mark.parametrize(("family", "form"), FORMS)
def test_a_simulator_is_solved_in_each_form(family, form):
    (case,) = [one for one in simulators.cases(form, [0]) if one.name.startswith(family)]
    result = pof.solve(case.build())
    assert result.status == "converged" and not result.proved
    assert result.objective == pytest.approx(case.reference(), rel=case.accuracy, abs=case.accuracy)
    assert result.calls["simulator"] <= 200


def shipment(lots, seen):
    """A smooth loss of three amounts, and 0.4 for each lot of 0.9 that their sum begins."""

    @pof.blackbox
    def loss(a, b, c):
        seen.append((a, b, c))
        return math.cosh(a - 1) + math.cosh(b - 1) + math.cosh(c - 1)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0.2, 2), initialize=1.7)
    model.cost = pyo.Objective(expr=loss(*model.x.values()) + 0.4 * lots(sum(model.x.values())))
    return model


@pytest.mark.parametrize("opaque", [False, True])
def test_the_optimum_on_a_steps_edge_is_found_within_the_bounds(opaque):
    def lots(total):
        return pyo.ceil(total / 0.9)

    result = pof.solve(shipment(pof.blackbox(lots) if opaque else lots, seen := []))
    # The loss is convex and symmetric, so the amounts are equal.
    best = min(3 * math.cosh(min(0.3 * n, 1) - 1) + 0.4 * n for n in range(1, 8))
    assert result.objective == pytest.approx(best, abs=1e-5)
    assert result.status == "converged" and "jump" in result.message
    assert "loss: a smooth function of 3 arguments" in result.message
    assert np.min(seen) >= 0.2 and np.max(seen) <= 2 and len(set(seen)) == len(seen)


def test_a_concave_quadratic_is_learned_and_solved_globally():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 1), initialize=0.1)
    hill = pof.blackbox(lambda a, b, c: -((a - 0.3) ** 2) - (b - 0.4) ** 2 - 2 * (c - 0.2) ** 2)
    model.cost = pyo.Objective(expr=hill(*model.x.values()))
    assert pof.solve(model).objective == pytest.approx(-0.49 - 0.36 - 1.28, abs=1e-6)


def test_a_run_that_was_cut_short_resumes_to_the_same_end(tmp_path):
    def lots(total):
        return pyo.ceil(total / 0.9)

    journal = tmp_path / "calls.jsonl"
    whole = pof.solve(shipment(lots, once := []))
    pof.solve(shipment(lots, twice := []), journal=journal, max_evaluations=8)
    resumed = pof.solve(shipment(lots, twice), journal=journal)
    assert resumed.objective == whole.objective and twice == once
