"""Each reduction alone keeps the optimum, and each proof about an expression holds on samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from pof_solvers.core.convexity import is_convex
from pof_solvers.core.expressions import Expressions
from pof_solvers.core.graph import Graph
from pof_solvers.core.intervals import intervals
from pof_solvers.core.program import Program
from pof_solvers.reductions.blocks import split
from pof_solvers.reductions.bounds import rows_to_bounds
from pof_solvers.reductions.epigraph import Kinks, rewrite_kinks
from pof_solvers.reductions.scaling import rescale
from pof_solvers.reductions.substitution import substitute_fixed
from pof_solvers.reductions.subtotals import add_subtotals

SEEDS = st.integers(0, 10**6).map(np.random.default_rng)
NONE = np.empty(0)


def boxed(graph, variables, objective, rows=(), parameters=()):
    """A program on [-3, 3] in each variable. Each row is (body, lower, upper)."""
    ends = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2).T
    box, bodies = np.full(len(variables), 3.0), [row[0] for row in rows]
    return Program(graph, variables, -box, box, objective, bodies, *ends, parameters)


def symbols(count):
    graph = Graph()
    return graph, [graph.symbol(f"y{i}") for i in range(count)]


def affine(graph, variables, weights, offset=0.0):
    return graph.sum(zip(variables, map(float, weights), strict=True), float(offset))


def values(program):
    roots = [program.objective, *program.rows]
    return Expressions(program.graph, roots, program.variables, program.parameters)


def by_simplex(program, parameters=NONE):
    """The solution of a linear program, by HiGHS."""
    zero = np.zeros(len(program.variables))
    offsets, slopes = values(program)(zero, parameters), values(program).jacobian(zero, parameters)
    matrix = np.vstack([slopes.toarray()[1:], -slopes.toarray()[1:]])
    limits = np.r_[program.row_upper - offsets[1:], offsets[1:] - program.row_lower]
    kept, bounds = np.isfinite(limits), np.column_stack([program.lower, program.upper])
    found = linprog(slopes.toarray()[0], matrix[kept], limits[kept], bounds=bounds)
    assert found.success
    return found.x


def linear_program(random):
    """Feasible at a random point, with rows on one variable, and equalities on a parameter."""
    graph, y = symbols(6)
    inside, parameter = random.uniform(-2, 2, 6), graph.symbol("p")
    matrix = np.vstack([random.normal(size=(3, 6)), np.diag(random.normal(size=6))[2:5]])
    rows = [(affine(graph, y, row, -row @ inside), -random.random(), 1) for row in matrix]
    rows.append((graph.sum([(y[0], 2.0), (parameter, -1.0)]), 0, 0))
    rows.append((graph.sum([(y[0], 1.0), (y[1], 3.0)], -inside[0] - 3 * inside[1]), 0, 0))
    program = boxed(graph, y, affine(graph, y, random.normal(size=6)), rows, [parameter])
    return program, 2 * inside[:1]


@given(SEEDS)
def test_rows_become_bounds(random):
    program, parameters = linear_program(random)
    reduced = rows_to_bounds(program)
    assert len(reduced.rows) == len(program.rows) - 3
    assert by_simplex(reduced, parameters) == pytest.approx(by_simplex(program, parameters))


@given(SEEDS)
def test_substitution_follows_a_chain_of_equalities(random):
    program, parameters = linear_program(random)
    reduction = substitute_fixed(program)
    assert len(reduction.program.variables) == 4
    restored = reduction.restore(by_simplex(reduction.program, parameters), parameters)
    assert restored == pytest.approx(by_simplex(program, parameters))


@given(SEEDS)
def test_scaling_maps_the_solution_back(random):
    program, parameters = linear_program(random)
    scaling = rescale(program, 2.0 ** random.integers(-9, 10, 6))
    restored = scaling.restore(by_simplex(scaling.program, parameters))
    assert restored == pytest.approx(by_simplex(program, parameters), abs=1e-6)


@given(SEEDS)
def test_subtotals_keep_the_solution(random):
    program, parameters = linear_program(random)
    subtotals, best = add_subtotals(program, longest=2), by_simplex(program, parameters)
    found = by_simplex(subtotals.program, parameters)
    assert len(found) == 6 + 3 * 3
    assert subtotals.restore(found) == pytest.approx(best)
    assert subtotals.lift(best, parameters) == pytest.approx(found)


@given(SEEDS)
def test_the_epigraph_of_nested_kinks_has_their_minimum(random):
    graph, y = symbols(2)
    a, b, c, d, e = (affine(graph, y, random.normal(size=2), random.normal()) for _ in range(5))
    terms = [(graph.apply("max", graph.apply("abs", a), b), 2.0), (graph.apply("min", c, d), -1.0)]
    program = boxed(graph, y, graph.sum([*terms, (graph.apply("abs", e), 1.0)]))
    epigraph, cost = rewrite_kinks(program, {}), values(program)
    assert not {"abs", "max", "min"} & {graph.operators[node] for node in epigraph.program.order}
    lifted = by_simplex(epigraph.program)
    least = cost(epigraph.restore(lifted), NONE)[0]
    assert least == pytest.approx(values(epigraph.program)(lifted, NONE)[0], abs=1e-8)
    assert all(cost(point, NONE)[0] >= least - 1e-8 for point in random.uniform(-3, 3, (300, 2)))


@pytest.mark.parametrize(
    ("weight", "ends", "stubborn"),
    [(1, (-np.inf, 1), False), (-1, (-np.inf, 1), True), (1, (1, np.inf), True), (1, (1, 1), True)],
)
def test_a_kink_that_is_pushed_the_wrong_way_is_not_rewritten(weight, ends, stubborn):
    graph, y = symbols(1)
    kink = graph.apply("abs", y[0])
    program = boxed(graph, y, graph.sum([(kink, weight)]), [(kink, *ends)])
    assert Kinks(program, {}).stubborn == [kink] * stubborn


@given(SEEDS)
def test_the_best_of_each_block_is_no_worse_than_either_point(random):
    graph, y = symbols(6)
    pairs = random.permutation(y).reshape(3, 2).tolist()
    waves = [(graph.apply("sin", graph.apply("mul", *pair)), random.normal()) for pair in pairs]
    price = graph.symbol("price")
    program = boxed(graph, y, graph.apply("mul", price, graph.sum(waves)), parameters=[price])
    blocks, (one, other) = split(program), random.uniform(-3, 3, (2, 6))
    shares = Expressions(graph, blocks.objectives, y, [price])
    merged = blocks.merge(one, other, shares(other, 2.0) < shares(one, 2.0))
    assert blocks.count == 3
    best = np.minimum(shares(one, 2.0), shares(other, 2.0)).sum()
    assert values(program)(merged, 2.0)[0] == pytest.approx(best)


def random_expression(graph, variables, random, depth):
    if not depth:
        return affine(graph, variables, random.normal(size=len(variables)), 5 * random.normal())
    left, right = (random_expression(graph, variables, random, depth - 1) for _ in range(2))
    name = random.choice(["sum", "pow", "mul", "max", "min", "abs", "cosh", "sin", "tanh"])
    if name == "sum":
        return graph.sum([(left, random.normal()), (right, random.normal())])
    if name == "pow":
        return graph.apply("pow", left, graph.constant(random.choice([-1, 2, 3])))
    if name == "cosh":
        return graph.apply("cosh", graph.sum([(left, 0.01)]))
    return graph.apply(str(name), *[left, right][: 2 if name in ("mul", "max", "min") else 1])


@given(SEEDS)
def test_intervals_and_proofs_of_convexity_hold_on_samples(random):
    for _ in range(10):
        graph, y = symbols(2)
        program = boxed(graph, y, random_expression(graph, y, random, random.integers(1, 4)))
        cost, convex = values(program), is_convex(program, {})
        low, high = intervals(graph, program.order, program.bounds)[program.objective]
        for one, other in random.uniform(-3, 3, (20, 2, 2)):
            first, second, middle = (cost(p, NONE)[0] for p in (one, other, (one + other) / 2))
            slack = 1e-9 * (1 + abs(first) + abs(second))
            if np.isfinite(slack):
                assert low - slack <= first <= high + slack
                assert not convex or middle <= (first + second) / 2 + slack


@given(SEEDS)
def test_a_quadratic_form_is_convex_just_when_its_eigenvalues_say_so(random):
    graph, y = symbols(4)
    root = random.normal(size=(4, 4))
    form = root @ root.T - random.uniform(0, 0.3) * np.eye(4)
    terms = [(graph.apply("mul", y[i], y[j]), form[i, j]) for i in range(4) for j in range(4)]
    assert is_convex(boxed(graph, y, graph.sum(terms)), {}) == (np.linalg.eigvalsh(form)[0] > 0)
