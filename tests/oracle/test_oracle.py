"""Φ on non-convex models, written naturally in both libraries, against independent minima."""

import itertools
import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import pof_model as pof
from paper import PAPER
from support import PROBLEMS

TAU = 2 * math.pi
nothing = pof.blackbox(lambda *arguments: 0.0)


class Pyomo:
    sin, cos, exp, log, sqrt = map(staticmethod, (pyo.sin, pyo.cos, pyo.exp, pyo.log, pyo.sqrt))

    def __init__(self):
        self.model = pyo.ConcreteModel()
        self.model.rows = pyo.ConstraintList()
        self.require = self.model.rows.add

    def variables(self, count, low=None, high=None):
        block = pyo.Var(range(count), bounds=(low, high), initialize=1)
        self.model.add_component(f"y{self.model.nvariables()}", block)
        return list(block.values())

    def minimise(self, cost, index):
        self.model.cost = pyo.Objective(expr=cost + nothing(index))


class Opti:
    sin, cos, exp, log, sqrt = map(staticmethod, (ca.sin, ca.cos, ca.exp, ca.log, ca.sqrt))

    def __init__(self):
        self.model = ca.Opti()
        self.require = self.model.subject_to

    def variables(self, count, low=None, high=None):
        block = self.model.variable(count)
        self.model.set_initial(block, 1)
        if low is not None:
            self.require(self.model.bounded(low, block, high))
        return ca.vertsplit(block)

    def minimise(self, cost, index):
        self.model.minimize(cost + nothing(index))


@pytest.fixture(params=[Pyomo, Opti])
def writer(request):
    return request.param()


def check(writer, exact, indices):
    phi = pof.reformulate(writer.model)
    for x in indices:
        assert phi([x]) == pytest.approx(exact(x), rel=1e-6, abs=1e-6), x


def least(function, low, high):
    """By a fine grid, refined around its best point."""
    for count in (40_001, 201, 201, 201):
        grid = np.linspace(low, high, count)
        values = function(grid)
        best = values.argmin()
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, count - 1)]
    return values[best]


def angles(lib, i, y, t):
    return lib.sin((3 + i % 18) * y + t) + 0.3 * lib.cos(y - t - i)


def rastrigin(lib, i, y, t):
    return (y - 2 * lib.sin(t + i)) ** 2 - 10 * lib.cos(TAU * y)


def distant_well(lib, i, y, t):
    return 1e-4 * y**2 - lib.exp(-(y**2)) - 3 * lib.exp(-((y - 40 - 5 * t - i) ** 2) / 4)


def root_at_bound(lib, i, y, t):
    return lib.sqrt(y) + (y - 1 - lib.sin(t + i)) ** 2


@pytest.mark.parametrize(
    ("term", "count", "bounds"),
    [
        (angles, 100, (0, TAU)),
        (rastrigin, 10, ()),
        (distant_well, 5, ()),
        (root_at_bound, 20, (0, 4)),
    ],
)
def test_separable_wells(writer, term, count, bounds):
    (t,), y = writer.variables(1), writer.variables(count, *bounds)
    writer.minimise(sum(term(writer, i, y[i], t) for i in range(count)), t)

    def exact(x):
        span = bounds or (-70, 70)
        return sum(least(lambda y, i=i: term(np, i, y, x), *span) for i in range(count))

    check(writer, exact, [1.3, -0.7, 0.2])


def test_wells_behind_defined_variables_and_a_logarithm(writer):
    (t,), y, costs = writer.variables(1), writer.variables(30, -5, 5), writer.variables(30)
    for i in range(30):
        writer.require(costs[i] == rastrigin(writer, i, y[i], t))
    writer.minimise(writer.log(400 + sum(costs)), t)

    def exact(x):
        return math.log(
            400 + sum(least(lambda y, i=i: rastrigin(np, i, y, x), -5, 5) for i in range(30))
        )

    check(writer, exact, [0.4, -1.1])


def on_the_plane(cost, starts, total):
    """The best of SLSQP's minima among the points with that sum."""
    row = {"type": "eq", "fun": lambda y: y.sum() - total}
    runs = [
        minimize(lambda y: cost(y) / 100, y, method="SLSQP", constraints=row, tol=1e-14)
        for y in starts
    ]
    return 100 * min(run.fun for run in runs)


@pytest.mark.parametrize("spring", [0, 0.2])
def test_double_wells_tied_by_their_sum(writer, spring):
    def cost(y):
        wells = sum(2 * (y[i] ** 2 - 1) ** 2 + 0.4 * math.sin(i * i) * y[i] for i in range(12))
        return wells + sum(spring * (y[i] - y[i + 1]) ** 2 for i in range(11))

    def exact(x):
        corners = np.array(list(itertools.product([-1.0, 1.0], repeat=12)))
        corners += (x - corners.sum(axis=1, keepdims=True)) / 12
        return on_the_plane(cost, corners[np.argsort(cost(corners.T))[:15]], x)

    y = writer.variables(12, -2, 2)
    writer.minimise(cost(y), sum(y))
    check(writer, exact, [3.7])


def test_economies_of_scale_fill_all_plants_but_one(writer):
    capacity, price = np.random.default_rng(1).uniform([[1], [2]], [[4], [3]], (2, 12))
    y = [writer.variables(1, 0, most)[0] for most in capacity.tolist()]
    writer.minimise(sum(p * writer.sqrt(v) for p, v in zip(price.tolist(), y, strict=True)), sum(y))

    def exact(x):
        full = np.array(list(itertools.product([0, 1], repeat=12)))
        rest = (x - full @ capacity)[:, None]
        costs = (full @ (price * np.sqrt(capacity)))[:, None] + price * np.sqrt(np.abs(rest))
        return costs[(full == 0) & (rest >= 0) & (rest <= capacity)].min()

    check(writer, exact, [17.3, 6.1])


def test_a_chain_of_double_wells(writer):
    def well(lib, i, y, t):
        return (y * y - 1) ** 2 + 0.5 * lib.sin(t + i * i) * y

    def cost(lib, y, t):
        springs = sum((a - b) ** 2 / 4 for a, b in itertools.pairwise(y))
        return springs + sum(well(lib, i, y[i], t) for i in range(40))

    def exact(x):
        grid = np.linspace(-2, 2, 500)
        best, paths = well(np, 0, grid, x), grid[:, None]
        for i in range(1, 40):
            table = best[:, None] + (grid[:, None] - grid) ** 2 / 4 + well(np, i, grid, x)
            best, paths = table.min(axis=0), np.c_[paths[table.argmin(axis=0)], grid]
        return minimize(lambda y: cost(np, y, x), paths[best.argmin()], tol=1e-9).fun

    (t,), y = writer.variables(1), writer.variables(40, -2, 2)
    writer.minimise(cost(writer, y, t), t)
    check(writer, exact, [0.9])


def test_blocks_of_three_variables(writer):
    def term(lib, t, a, b, c):
        waves = lib.sin(2 * a + b + t) * lib.cos(3 * c - t) + lib.cos(3 * b - c)
        return waves + 0.05 * ((a - lib.sin(t)) ** 2 + b * b + c * c)

    def block(t):
        grid = np.reshape(np.meshgrid(*[np.linspace(-3, 3, 70)] * 3), (3, -1))
        starts = grid.T[np.argsort(term(np, t, *grid))[:30]]
        return min(minimize(lambda y: term(np, t, *y), start).fun for start in starts)

    (t,) = writer.variables(1)
    writer.minimise(sum(term(writer, t + i, *writer.variables(3, -3, 3)) for i in range(6)), t)
    check(writer, lambda x: sum(block(x + i) for i in range(6)), [0.5])


@pytest.mark.parametrize("shape", [lambda y: (y - 2) ** 2, lambda y: np.sin(3 * y)])
def test_a_minimum_on_the_knot_of_a_table(shape):
    knots, writer = np.linspace(0, 5, 11), Opti()
    table = ca.interpolant("table", "linear", [knots], shape(knots))
    (t,), (y,) = writer.variables(1), writer.variables(1, 0, 5)
    writer.minimise(table(y) + 0.1 * (y - t) ** 2, t)

    def exact(x):
        return least(lambda y: np.interp(y, knots, shape(knots)) + 0.1 * (y - x) ** 2, 0, 5)

    check(writer, exact, [0.3, 4.2, 2.1])


def test_a_power_defined_in_pieces_is_not_called_convex():
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(-3, 3), initialize=2)
    model.cost = pyo.Objective(expr=(model.y**2 - 1) ** 1.5 + model.y)
    result = pof.solve(model)
    assert "proved convex" not in result.message
    assert result.objective == pytest.approx(least(lambda y: (y * y - 1) ** 1.5 + y, -3, -1))


def test_an_inflection_is_not_taken_for_a_minimum():
    x = [-0.6616271, -0.25539324]
    for seed in range(4):
        phi = pof.reformulate(pof.load(PROBLEMS / "dim2.py"), seed=seed)
        assert phi(x) == pytest.approx(PAPER["dim2"].reduced(x), abs=1e-6)


def test_a_value_at_its_lower_bound_needs_no_further_start():
    model = pyo.ConcreteModel()
    model.t = pyo.Var()
    model.y = y = pyo.Var(range(2), initialize=-1)
    model.cost = pyo.Objective(expr=(1 - y[0]) ** 2 + 100 * (y[1] - y[0] ** 2) ** 2)
    model.cost.expr += nothing(model.t)
    point = pof.reformulate(model).oracle([0])
    assert point.objective == pytest.approx(0, abs=1e-9)
    assert point._response.solution.starts == 1


@pytest.mark.parametrize("seed", range(2))
def test_densely_coupled_double_wells(seed):
    """The expected value is the best descent from the lowest of all 16,384 patterns of signs."""
    random, count = np.random.default_rng(seed), 14
    couplings, pull = (
        np.triu(random.normal(0, 0.25, (count, count)), 1),
        random.normal(0, 0.1, count),
    )

    def cost(y, t):
        return 3 * np.ones((1, count)) @ (y * y - 1) ** 2 + y.T @ couplings @ y + t * pull[None] @ y

    model = ca.Opti()
    y, t = model.variable(count), model.variable()
    model.subject_to(model.bounded(-2, y, 2))
    model.minimize(cost(y, t) + pof.blackbox(lambda t: 0.0)(t))
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=count)))
    lowest = signs[np.argsort(((signs @ couplings + pull) * signs).sum(axis=1))[:20]]
    best = min(minimize(lambda z: cost(z, 1.0)[0], start, tol=1e-10).fun for start in lowest)
    assert pof.reformulate(model)([1.0]) == pytest.approx(best, abs=1e-6)
