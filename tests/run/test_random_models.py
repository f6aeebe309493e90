"""Seeded random models of steps and integers, against enumeration."""

import itertools
import math
from bisect import bisect_right

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import pof_model as pof

SEEDS = st.integers(0, 10**6)
PLAIN = {"ceil": math.ceil, "floor": math.floor, "abs": abs, "if": lambda c, a, b: a if c else b}
PYOMO = {"ceil": pyo.ceil, "floor": pyo.floor, "abs": abs, "if": pyo.Expr_if}
CASADI = {"ceil": ca.ceil, "floor": ca.floor, "abs": ca.fabs, "if": ca.if_else}


def random_term(random, k, words, depth):
    """Of whole numbers, with edges that they often meet exactly."""
    i, j = random.permutation(3)[:2]
    weight, edge = float(random.choice([-2, -1, 0.5, 1, 3])), int(random.integers(-2, 4))
    inner = random_term(random, k, words, depth - 1) if depth else k[i] + weight * k[j]
    kind = random.integers(7)
    if kind < 2:
        return weight * words[("ceil", "floor")[kind]](inner / 2)
    if kind < 4:
        return words["if"](inner > edge if kind == 2 else inner >= edge, weight * k[j], k[i] - 1)
    if kind == 4:
        table = pof.lookup([edge - 2, edge, edge + 1], [4, -1, 2], kind=("step", "up_to")[i % 2])
        return weight * table(inner)
    return -words["abs"](inner - edge) if kind == 5 else k[j] * words["floor"](inner / 4)


def cost_and_row(seed, k, words):
    random = np.random.default_rng(seed)
    pull = sum(float(random.uniform(-1, 1)) * k[i] for i in range(3))
    terms = [random_term(random, k, words, depth) for depth in (0, 1, 1, 0)]
    return pull + sum(terms[:3]), terms[3] + k[0]


def in_pyomo(seed):
    m = pyo.ConcreteModel()
    m.k = pyo.Var(range(3), domain=pyo.Integers, bounds=(-2, 4))
    cost, row = cost_and_row(seed, m.k, PYOMO)
    m.cost, m.row = pyo.Objective(expr=cost), pyo.Constraint(expr=row <= 1)
    return m


def in_casadi(seed):
    opti = ca.Opti()
    k = opti.variable(3)
    opti.set_domain(k, "integer")
    cost, row = cost_and_row(seed, k, CASADI)
    opti.minimize(cost)
    opti.subject_to([opti.bounded(-2, k, 4), row <= 1])
    return opti


@settings(max_examples=40)
@given(SEEDS, st.sampled_from([in_pyomo, in_casadi]))
def test_nested_steps_of_integers_match_an_enumeration(seed, write):
    pairs = [cost_and_row(seed, k, PLAIN) for k in itertools.product(range(-2, 5), repeat=3)]
    best = min((cost for cost, row in pairs if row <= 1), default=None)
    result = pof.solve(write(seed))
    if best is None:
        assert "proved infeasible" in result.message
    else:
        assert result.objective == pytest.approx(best, abs=1e-6)
        assert result.proved and result.bound <= best + 1e-6


def random_tariff(random):
    """Each piece's first argument, its constant and its slope. Steps go up and down."""
    count = random.integers(2, 5)
    edges = np.r_[0, 10 * (np.arange(1, count) + random.uniform(-0.3, 0.3, count - 1)) / count]
    slopes = random.uniform(0.2, 2, count) * random.integers(2)
    return edges.tolist(), random.uniform(0, 8, count).tolist(), slopes.tolist()


@settings(max_examples=20)
@given(SEEDS, st.booleans())
# An evaluation settles every doubt, and two lines cross beyond their jump.
@example(125, True)
@example(444, True)
def test_a_piecewise_function_opaque_or_written_matches_an_enumeration(seed, opaque):
    random = np.random.default_rng(seed)
    edges, fees, slopes = random_tariff(random)
    prices, need = random.uniform(-1, 2, 3), random.uniform(5, 25)

    @pof.blackbox
    def hidden(amount):
        piece = max(bisect_right(edges, amount) - 1, 0)
        return fees[piece] + slopes[piece] * amount

    def written(amount):
        return pof.lookup(edges, fees)(amount) + amount * pof.lookup(edges, slopes)(amount)

    m, tariff = pyo.ConcreteModel(), hidden if opaque else written
    m.y = pyo.Var(range(3), bounds=(0, 10))
    m.met = pyo.Constraint(expr=sum(m.y.values()) == need)
    m.cost = pyo.Objective(expr=sum(prices[i] * y + tariff(y) for i, y in m.y.items()))

    def infimum(pieces):
        ranges = [([*edges, 10][k], [*edges, 10][k + 1]) for k in pieces]
        costs = prices + np.take(slopes, pieces)
        found = linprog(costs, A_eq=[[1, 1, 1]], b_eq=[need], bounds=ranges)
        return found.fun + np.take(fees, pieces).sum() if found.success else math.inf

    best = pytest.approx(
        min(map(infimum, itertools.product(range(len(edges)), repeat=3))), rel=1e-5, abs=1e-5
    )
    result = pof.solve(m)
    assert result.status == "converged" and result.proved != opaque
    assert result.objective == best and pyo.value(m.cost) == best
    assert result.evaluations <= 150
