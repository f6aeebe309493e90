"""No bound, proof, infeasibility or unboundedness is false."""

import itertools
import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.gdp import Disjunction
from treacherous import MODELS, UNPROVED

import pof_model as pof
from models import stepped, units
from random_models.generator import Generator
from random_models.judge import FAULTS, judge


@pytest.mark.parametrize("fill", MODELS)
def test_treacherous_models_are_right_and_their_bounds_true(fill):
    model = pyo.ConcreteModel()
    best = fill(model)
    result, slack = pof.solve(model), 1e-5 * max(abs(best), 1)
    assert result.status == "converged" and abs(result.objective - best) <= slack
    assert not model.cost.sense * (result.bound - best) > slack
    assert result.proved or (fill in UNPROVED and "may exist" in result.message)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("family", sorted({*Generator.FAMILIES, *Generator.AIMED}))
def test_no_sample_refutes_a_claim_on_a_random_model(family):
    outcomes = [judge(Generator(seed, family).model(), max_seconds=1) for seed in range(12)]
    assert [outcome for outcome in outcomes if outcome["verdict"] in FAULTS] == []
    assert any(outcome.get("proved") for outcome in outcomes)


@pytest.mark.parametrize("family", stepped.FAMILIES)
def test_a_change_of_units_keeps_the_answer_and_the_proof(family):
    best = stepped.optimum(family, 0)
    for amounts, money in ((1e-3, 100), (3.6e6, 1e-3), (1e9, 1e9)):
        result = pof.solve(units.restated(stepped.build(family, 0, "written"), amounts, money))
        assert result.objective == pytest.approx(money * best, rel=1e-5, abs=1e-5)
        assert result.proved


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_a_big_m_of_any_size_gives_no_false_claim(seed, digits):
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    fees, freight = random.uniform(20, 200, 4), random.uniform(1, 30, (4, 5))
    need = random.uniform(0.2, 5, 5)
    m.open, m.ship = (
        pyo.Var(range(4), domain=pyo.Binary),
        pyo.Var(range(4), range(5), bounds=(0, None)),
    )
    m.served = pyo.Constraint(range(5), rule=lambda m, j: sum(m.ship[:, j]) >= need[j])
    m.link = pyo.Constraint(range(4), rule=lambda m, i: sum(m.ship[i, :]) <= 10**digits * m.open[i])
    m.cost = pyo.Objective(
        expr=sum(fees[i] * m.open[i] for i in m.open) + sum(freight[k] * m.ship[k] for k in m.ship)
    )
    subsets = [list(s) for size in range(1, 5) for s in itertools.combinations(range(4), size)]
    best = min(fees[s].sum() + freight[s].min(axis=0) @ need for s in subsets)
    result = pof.solve(m)
    assert result.objective == pytest.approx(best) and not result.bound > best * (1 + 1e-6)
    assert result.proved


@given(st.integers(2, 400), st.integers(1, 40))
def test_a_whole_quotient_is_not_rounded_up(size, count):
    opti = ca.Opti()
    x = opti.variable()
    opti.subject_to(opti.bounded(size * count, x, size * (count + 2)))
    opti.minimize(ca.ceil(x / size))
    result = pof.solve(opti)
    assert result.objective == count and result.proved


def test_a_loose_tolerance_gives_no_false_bound():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(200), bounds=(0, 10))
    m.cost = pyo.Objective(expr=sum((x + 1) ** 2 for x in m.x.values()))
    result = pof.solve(m, ipopt_options={"tol": 1e-2, "compl_inf_tol": 1e-2})
    assert result.bound <= 200 + 1e-9
    assert result.objective <= 200 * (1 + 1e-6) or not result.proved


@pytest.mark.parametrize(
    "cost",
    [
        lambda x, k: 0.25 * pof.maximum(k, x - 1.3) + abs(k - 3) - 1.3 * k + (x - 1.5) ** 2,
        lambda x, k: 7 * pyo.ceil(x / 10) - x + k,
        lambda x, k: 0.3 * k - abs(k - 3) + x,
        lambda x, k: k - pyo.log(1 + x),
    ],
)
def test_an_endless_descent_is_unbounded(cost):
    m = pyo.ConcreteModel()
    m.x, m.k = pyo.Var(bounds=(0, None)), pyo.Var(domain=pyo.NonNegativeIntegers)
    m.cost = pyo.Objective(expr=cost(m.x, m.k))
    result = pof.solve(m)
    assert result.status == "unbounded" and result.objective == -math.inf


def test_a_strict_inequality_that_cannot_hold_is_proved_infeasible():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(0, 9))
    m.total, m.order = pyo.Constraint(expr=m.x + m.y <= 6), pyo.Constraint(expr=m.x <= m.y)
    m.loads = pyo.Constraint(expr=pyo.ceil(m.x) >= 4)
    m.cost = pyo.Objective(expr=m.x)
    assert "proved infeasible" in pof.solve(m).message


def test_a_second_look_without_presolving_does_not_crash_scip():
    """The root is undefined throughout, so no point is feasible."""
    m = pyo.ConcreteModel()
    x, y = m.x, m.y = pyo.Var(bounds=(-5000, 1000)), pyo.Var(bounds=(0, 1))
    share = x / 1000
    either = pyo.Expr_if(-2 * y * (2 * y + 2) > 2, pyo.Expr_if(y <= 0.5, share, 3 * y), 1)
    gain = (
        1.5 * (y - 1.3) ** 0.5 - 1e8 * (y - share) + 3 * pof.maximum(either, pyo.floor(share - 1.3))
    )
    m.gain = pyo.Objective(expr=gain - 1e6, sense=pyo.maximize)
    first = 1.3e4 * share * share - 1e5 * pyo.ceil((y + 0.5) * (y + share)) >= -2e5
    m.choice = Disjunction(expr=[[first], [-1.3e-5 * y * (y - 1) <= 0]])
    assert pof.solve(m).status == "infeasible"
