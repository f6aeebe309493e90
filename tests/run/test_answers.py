"""Whole models with known optima, and the honesty of what is reported about them."""

import json
import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar

import pof_model as pof
from support import PROBLEMS, pof_solve, problem_module


def test_freight_from_the_command_line(tmp_path):
    run = pof_solve(PROBLEMS / "freight.py", "--json", tmp_path / "answer.json")
    answer = json.loads((tmp_path / "answer.json").read_text())
    assert (run.returncode, run.stderr) == (0, "")
    assert answer["objective"] == pytest.approx(3775.630625, rel=1e-9)
    assert answer["x"] == pytest.approx([144])
    assert "against a jump" in answer["message"]
    assert "global" not in run.stdout


@pytest.mark.parametrize("options", [{}, {"method": "cdsm", "x0": [130]}])
def test_the_users_own_objective_agrees_on_a_jump(options):
    model = pof.load(PROBLEMS / "freight.py")
    result = pof.solve(model, **options)
    assert result.objective == pytest.approx(3775.630625, rel=1e-8)
    assert pyo.value(model.profit) == pytest.approx(result.objective, rel=1e-12)


def test_dispatch_matches_an_enumeration_of_the_lots():
    dispatch = problem_module("dispatch")
    capacity, linear, quadratic, rate = dispatch.fleet(60)

    def plan(tax):
        """Fuel cost and emissions under a carbon tax, by equal marginal costs."""

        def output(price):
            return np.clip((price - linear - tax * rate) / (2 * quadratic), 0, capacity)

        power = np.array(
            [
                output(brentq(lambda p, load=load: output(p).sum() - load, -1e5, 1e5))
                for load in dispatch.demand(capacity, 4)
            ]
        )
        return np.sum(linear * power + quadratic * power**2), np.sum(rate * power)

    def cost(tonnes):
        tax = brentq(lambda t: plan(t)[1] - tonnes, 0, 1e4) if plan(0)[1] > tonnes else 0
        return plan(tax)[0] + dispatch.PERMIT_PRICE * tonnes

    lot = 60 * dispatch.LOT
    lots = range(math.ceil(plan(1e4)[1] / lot), math.ceil(plan(0)[1] / lot) + 1)
    model = dispatch.create_model()
    result = pof.solve(model)
    assert len(result.variables) >= 200
    assert result.objective == pytest.approx(min(cost(n * lot) for n in lots), rel=1e-8)
    assert pyo.value(model.cost) == pytest.approx(result.objective, rel=1e-12)
    assert result.violation < 1e-6
    assert "proved convex" in result.message


@given(st.integers(0, 10**6))
def test_a_random_tariff_is_solved_and_called_only_in_range(seed):
    random = np.random.default_rng(seed)
    unit, wanted = 10 ** random.uniform(-3, 4), random.uniform(1, 3, 5)
    step, price = random.uniform(0.4, 3), random.uniform(0.05, 1.5)
    seen = []

    @pof.blackbox
    def tariff(total):
        seen.append(total)
        return price * math.ceil(total / (step * unit))

    model = ca.Opti()
    y = model.variable(5)
    model.subject_to(model.bounded(0, y, 4 * unit))
    model.minimize(ca.sumsqr(y / unit - wanted) + tariff(ca.sum1(y)))
    result = pof.solve(model)

    def shortfall(total):
        cut = brentq(lambda c: np.maximum(wanted - c, 0).sum() - total, -1, 4) if total else 4
        return np.sum(np.minimum(wanted, max(cut, 0)) ** 2)

    lots = range(math.ceil(wanted.sum() / step) + 1)
    best = min(shortfall(n * step) + price * n for n in lots)
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert min(seen) >= 0 and max(seen) <= 20 * unit * (1 + 1e-14)
    assert len(seen) == len(set(seen)) <= result.evaluations
    point = result.value(y)
    by_hand = np.sum((point / unit - wanted) ** 2) + tariff(point.sum())
    assert by_hand == pytest.approx(result.objective, rel=1e-6)


def test_an_index_of_the_users_splits_an_almost_separable_model():
    springs = problem_module("snap_springs")

    def energy(height):
        total, k = springs.FRAME / 2 * height**2 + springs.LOAD * height, springs.COUPLING
        for barrier, offset in zip(springs.BARRIER, springs.OFFSET, strict=True):
            shapes = np.roots([4 * barrier, 0, k - 4 * barrier, -k * (height + offset)]).real
            total += min(barrier * (shapes**2 - 1) ** 2 + k / 2 * (shapes - height - offset) ** 2)
        return total

    coarse = min(np.linspace(-2, 2, 801), key=energy)
    best = minimize_scalar(energy, bounds=(coarse - 0.005, coarse + 0.005), options={"xatol": 1e-9})
    result = pof.solve(springs.model, index=[springs.model.height])
    assert result.objective == pytest.approx(best.fun, rel=1e-7)
    assert "best of" in result.message
    explained = pof_solve(PROBLEMS / "snap_springs.py", "--index", "height", "--explain").stdout
    assert "40 independent blocks" in explained


def test_a_jump_at_the_limit_that_another_variables_bound_sets():
    model = pyo.ConcreteModel()
    model.y, model.z = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 0.3))
    model.link = pyo.Constraint(expr=0.1 * model.y == model.z)
    model.cost = pyo.Objective(expr=-pyo.floor(model.y))
    assert pof.solve(model).objective == -3


def test_an_infeasible_model_with_a_free_direction_is_not_called_unbounded():
    model = ca.Opti()
    y = model.variable(3)
    model.subject_to([y[0] + y[1] >= 2, y[0] + y[1] <= 1])
    model.minimize(y[2])
    assert pof.solve(model).status == "infeasible"


def test_the_oracle_tells_its_outcomes_apart():
    model = ca.Opti()
    y = model.variable(3)
    slope = pof.blackbox(lambda t: 1 / (t - 1))
    model.subject_to([y[1] >= 0, y[2] ** 2 <= y[0] + 3])
    model.minimize(slope(y[0]) * y[1] + y[2])
    phi = pof.reformulate(model)
    statuses = [phi.oracle([x]).status for x in (6, 0, 1, -4)]
    assert statuses == ["solved", "unbounded", "failed", "infeasible"]
    assert [phi([x]) for x in (6, 1, -4)] == pytest.approx([-3, math.inf, math.inf])
