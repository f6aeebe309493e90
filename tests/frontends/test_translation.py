"""Translation keeps values, however deep or long the expression."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pof_model as pof
from pof_model.frontends.frontend import translate
from pof_solvers.core.operators import compute

rough = pof.blackbox(lambda a, b: math.sin(3 * a) + abs(b))

# Each takes the library and three operands, and is defined and moderate everywhere.
SHARED = [
    lambda lib, a, b, c: a + b - c,
    lambda lib, a, b, c: 2.5 * a - b * 0.5 + 1,
    lambda lib, a, b, c: -(a - (b - a)),
    lambda lib, a, b, c: lib.tanh(a * b * c),
    lambda lib, a, b, c: a / (2 + lib.sin(b)) / 4,
    lambda lib, a, b, c: lib.cos(a) ** 3 * lib.cos(a),
    lambda lib, a, b, c: (2 + lib.cos(a)) ** lib.sin(b),
    lambda lib, a, b, c: 2 ** lib.atan(a),
    lambda lib, a, b, c: lib.log10(1 + a * a) + lib.sqrt(1 + b**2) + lib.asinh(c),
    lambda lib, a, b, c: pof.maximum(a, b, c) - pof.minimum(a, 0.3),
    lambda lib, a, b, c: lib.ceil(a + 0.0137) + lib.floor(b / 3 + 0.0137),
    lambda lib, a, b, c: rough(a, b),
]
PYOMO = [
    lambda lib, a, b, c: abs(a),
    lambda lib, a, b, c: pyo.Expr_if(a <= b + 0.0137, b, c),
    lambda lib, a, b, c: pyo.Expr_if(pyo.inequality(-0.513, a, 0.713, strict=True), b, c),
]
CASADI = [
    lambda lib, a, b, c: ca.norm_inf(ca.vertcat(a, b)) + ca.norm_1(ca.vertcat(b, c)),
    lambda lib, a, b, c: ca.if_else(ca.logic_and(a > 0.0137, ca.logic_not(b >= 1.013)), b, c),
    lambda lib, a, b, c: ca.copysign(a, b + 0.0137) + ca.sign(c + 0.0137),
    lambda lib, a, b, c: ca.fmod(a + 0.0137, 1.5) + ca.remainder(b + 0.0137, 2),
    lambda lib, a, b, c: ca.hypot(a, b) + ca.atan2(a, 2 + ca.erf(c)) + 1 / (1 + b * b),
    lambda lib, a, b, c: ca.solve(ca.blockcat([[3, ca.sin(a)], [1, 2]]), ca.vertcat(b, c))[1],
]
POINTS = st.lists(st.integers(-16, 16).map(lambda n: n / 8), min_size=4, max_size=4)


def recipes(operations):
    """Steps whose operands are any earlier results, so that subexpressions are shared."""
    step = st.tuples(st.sampled_from(operations), *[st.integers(0, 30)] * 3)
    return st.lists(step, min_size=1, max_size=8)


def cooked(recipe, library, leaves):
    made = list(leaves)
    for operation, *picks in recipe:
        made.append(operation(library, *[made[-1 - pick % len(made)] for pick in picks]))
    return sum(made[1:], made[0])


def both_values(model, values):
    """The objective by the graph and by the front end's own evaluation."""
    problem = translate(model).problem
    graph, program = problem.program.graph, problem.program
    point = np.array([values[str(graph.data[node])] for node in program.variables])
    known = dict(zip(program.variables, point.tolist(), strict=True))
    for node in graph.below([program.objective]):
        name, data = graph.operators[node], graph.data[node]
        operands = [known[inner] for inner in graph.operands[node]]
        if name == "sum":
            known[node] = float(np.dot(data[0], operands)) + data[1]
        elif name == "blackbox":
            known[node] = data.invoke(operands)
        elif name == "output":
            known[node] = operands[0][data]
        elif name != "symbol":
            known[node] = data if name == "constant" else compute(name, *operands)
    own, _ = problem.evaluate(point, lambda site, arguments: site.invoke(arguments))
    return [known[program.objective], own]


@settings(max_examples=80)
@given(recipes(SHARED + PYOMO), POINTS)
def test_pyomo_expressions_keep_their_value(recipe, point):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(3), initialize=dict(enumerate(point[:3])))
    model.y[2].fix()
    model.p = pyo.Param(initialize=point[3], mutable=True)
    model.named = pyo.Expression(expr=model.y[0] - 2 * model.y[1])
    leaves = [model.p, model.named, *model.y.values()]
    model.cost = pyo.Objective(expr=cooked(recipe, pyo, leaves))
    values = {"y[0]": point[0], "y[1]": point[1]}
    assert both_values(model, values) == pytest.approx([pyo.value(model.cost)] * 2, abs=1e-9)


@settings(max_examples=80)
@given(recipes(SHARED + CASADI), POINTS)
def test_casadi_expressions_keep_their_value(recipe, point):
    opti = ca.Opti()
    y = opti.variable(3)
    p = opti.parameter()
    opti.set_value(p, point[3])
    cost = cooked(recipe, ca, [p, *ca.vertsplit(y)])
    opti.minimize(cost)
    expected = float(ca.Function("cost", [y, p], [cost])(point[:3], point[3]))
    values = {f"y[{i}]": point[i] for i in range(3)}
    assert both_values(opti, values) == pytest.approx([expected] * 2, abs=1e-9)


def long_sum(library, y):
    total, terms = 0, [(1 + i) * y[i % 2] for i in range(7)]
    for i in range(100_000):
        total += terms[i % 7]
    return total / 1e5


def deep_functions(library, y):
    nested = y[0]
    for _ in range(5000):
        nested = 0.5 * library.sin(nested) + y[1]
    return nested


def deep_sums(library, y):
    nested = y[0]
    for _ in range(5000):
        nested = y[1] - 0.5 * (nested + 0.5 * nested)
    return nested


@pytest.mark.parametrize("expression", [long_sum, deep_functions, deep_sums])
@pytest.mark.parametrize("library", [pyo, ca])
def test_no_expression_is_too_long_or_too_deep(library, expression):
    if library is pyo:
        model = pyo.ConcreteModel()
        model.y = pyo.Var(range(2))
        y = list(model.y.values())
    else:
        model = ca.Opti()
        y = ca.vertsplit(model.variable(2))
    cost = rough(y[0], 0) + rough(y[1], 0) + expression(library, y)
    if library is pyo:
        model.cost = pyo.Objective(expr=cost)
    else:
        model.minimize(cost)
    expected = rough(0.3, 0) + rough(0.7, 0) + expression(math, [0.3, 0.7])
    result = pof.solve(model, x0=[0.3, 0.7], max_evaluations=1)
    assert result.objective == pytest.approx(expected)
