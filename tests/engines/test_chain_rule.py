"""Large programs get their values and derivatives by vector operations, and the same as in SX."""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest

import pof_model as pof
from pof_model.frontends.frontend import translate
from pof_solvers.core.chain_rule import ChainRule, suits_chain_rule
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Graph
from pof_solvers.core.lowering import Levels, gather, lower
from pof_solvers.core.operators import SYMBOLIC

BINARY = ("mul", "div", "pow", "atan2")
UNARY = sorted(SYMBOLIC.keys() - {*BINARY, "max", "min", "select"})
MANY = 2500


def assert_same_derivatives(graph, roots, symbols, count, point):
    weights, found = ca.DM(np.arange(1.0, len(roots) + 1)), []
    for kind in (ca.SX, ca.MX):
        y, p = kind.sym("y", count), kind.sym("p", len(symbols) - count)
        levels = Levels(graph, roots, symbols)
        table = levels.table(ca.vertcat(y, p))
        values = gather(table, levels.slots(roots))
        if kind is ca.SX:
            outputs = [ca.jacobian(values, y), *ca.hessian(ca.dot(weights, values), y)]
        else:
            rule = ChainRule(levels, table, count)
            outputs = [rule.jacobian(roots), rule.hessian(roots, ca.MX(weights))]
            outputs.append(rule.gradient(roots, ca.MX(weights)))
        found.append(ca.Function("f", [y, p], [values, *outputs])(point[:count], point[count:]))
    for expected, own in zip(*found, strict=True):
        np.testing.assert_allclose(own.full(), expected.full(), 1e-11, 1e-12, equal_nan=False)


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("name", [*UNARY, *BINARY])
def test_each_operator_has_casadis_derivatives(name, count):
    graph = Graph()
    a, b, c, d = symbols = [graph.symbol(letter) for letter in "abcd"]
    inner = [a, d, graph.sum([(a, 0.5), (c, 0.2)], 0.1), graph.apply("mul", b, c)]
    if name == "acosh":
        inner = [graph.sum([(node, 1.0)], 1.0) for node in inner]
    others = [[node] for node in (a, b, d, graph.constant(3))] if name in BINARY else [[]]
    nodes = [graph.apply(name, first, *rest) for first in inner for rest in others]
    total = graph.sum((node, 0.1 * i) for i, node in enumerate(nodes, 1))
    roots = [total, *nodes, graph.apply("mul", total, nodes[0]), a, graph.constant(1), total]
    assert_same_derivatives(graph, roots, symbols, count, [0.3, 0.5, 0.7, 0.4])


def test_undefined_slopes_in_constants_and_parameters_do_not_spread():
    graph = Graph()
    a, b, price, power = symbols = [graph.symbol(letter) for letter in "abpq"]
    roots = [graph.apply("pow", a, exponent) for exponent in (graph.constant(2), power)]
    roots += [graph.apply("pow", b, a), graph.apply("sqrt", b)]
    roots.append(graph.apply("mul", a, graph.apply("sqrt", price)))
    assert_same_derivatives(graph, roots, symbols, 2, [-1.5, 2.0, 0.0, 3.0])


def many(term):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(MANY), bounds=(-1, 3), initialize=0)
    model.on = pyo.Var(domain=pyo.Binary)
    model.total = pyo.Expression(expr=sum(model.y.values()))
    model.cost = pyo.Objective(expr=sum(term(model, i) for i in model.y))
    return model


@pytest.mark.parametrize(
    ("term", "suits"),
    [
        (lambda m, i: (m.y[i] - i) ** 2, True),
        (lambda m, i: pyo.exp(m.y[i] * m.y[0]), True),
        (lambda m, i: (m.y[i] - m.total / MANY) ** 2, False),
        (lambda m, i: pyo.sqrt(m.y[i] ** 2), False),
        (lambda m, i: pyo.Expr_if(m.on, pyo.log(m.y[i]), 0), False),
    ],
)
def test_casadi_keeps_what_it_differentiates_better(term, suits):
    program = translate(many(term)).problem.program
    levels = Levels(program.graph, [program.objective], program.variables)
    assert suits_chain_rule(levels, len(program.variables)) == suits


def test_many_expressions_have_the_values_and_slopes_of_sx():
    program = translate(many(lambda m, i: pyo.sin(i * m.y[i]) * m.y[i // 2])).problem.program
    graph, roots = program.graph, [program.objective, *program.nodes("sin")]
    assert Levels(graph, roots, program.variables).is_wide
    y, point = ca.SX.sym("y", MANY), np.linspace(-1, 1, MANY)
    lowered = lower(graph, roots, program.variables, y)
    values, slopes = ca.Function("f", [y], [lowered, ca.jacobian(lowered, y)])(point)
    expressions, nothing = Expressions(graph, roots, program.variables, []), np.empty(0)
    assert expressions(point, nothing) == pytest.approx(values.full().ravel())
    assert abs(expressions.jacobian(point, nothing) - slopes.sparse()).max() < 1e-9
    each = expressions.at_each(np.tile(point, (40, 1)), nothing)
    np.testing.assert_array_equal(each[-1], expressions(point, nothing))


def test_a_large_subproblem_meets_its_closed_form():
    model = many(lambda m, i: pyo.exp(m.y[i]))
    model.z = pyo.Var(model.y.index_set(), initialize=1)
    model.above = pyo.Constraint(model.y.index_set(), rule=lambda m, i: m.y[i] ** 2 <= m.z[i])
    model.cost.expr += sum(model.z.values()) + pof.blackbox(lambda total: total // 100)(model.total)
    phi = pof.reformulate(model)
    assert phi([0.5 * MANY]) == pytest.approx(MANY * (np.exp(0.5) + 0.25) + 0.5 * MANY // 100)
