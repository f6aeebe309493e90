"""Tables of several arguments, smooth tables, `pof.sort` and `pof.choice`."""

import itertools

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline, RectBivariateSpline, RegularGridInterpolator
from scipy.optimize import linprog, minimize, minimize_scalar

import pof_model as pof

HEADS, FLOWS = [80.0, 90, 100, 110, 125], [0.0, 15, 30, 45]
seeds = st.integers(0, 1000)


@settings(max_examples=6)
@given(seeds, st.integers(2, 3))
def test_a_linear_table_is_scipys_interpolant(seed, count):
    random = np.random.default_rng(seed)
    axes = [np.cumsum(random.uniform(1, 3, 3)) for _ in range(count)]
    values = random.normal(size=[3] * count)
    table, known = pof.lookup(axes, values, kind="linear"), RegularGridInterpolator(axes, values)
    first, last = (np.array([random.uniform(own[0], own[-1]) for own in axes]) for _ in range(2))
    line = first + np.linspace(0, 1, 20001)[:, None] * (last - first)
    assert table(*line[::500].T) == pytest.approx(known(line[::500]))
    model = pyo.ConcreteModel()
    model.t = pyo.Var(bounds=(0, 1))
    model.cost = pyo.Objective(
        expr=table(*(a + model.t * (b - a) for a, b in zip(first, last, strict=True)))
    )
    result = pof.solve(model)
    assert known(line).min() - 1e-3 <= result.objective <= known(line).min() + 1e-6
    assert result.proved
    assert result.objective == pytest.approx(known(first + model.t.value * (last - first))[0])


@settings(max_examples=10)
@given(seeds, st.lists(st.sampled_from(["step", "up_to", "linear"]), min_size=2, max_size=2))
def test_a_table_with_a_kind_for_each_axis(seed, kinds):
    values = np.random.default_rng(seed).normal(size=(5, 4))

    def read(points, own, x, kind):
        if kind == "linear":
            return np.interp(x, points, own)
        row = sum(p <= x for p in points) - 1 if kind == "step" else sum(p < x for p in points)
        return own[np.clip(row, 0, len(own) - 1)]

    def cost(a, b):
        column = [read(FLOWS, row, 5 * b, kinds[1]) for row in values]
        return read(HEADS, column, 5 * a, kinds[0]) + 0.02 * a - 0.03 * b

    rows = [
        (h, f, values[i, j])
        for (i, h), (j, f) in itertools.product(enumerate(HEADS), enumerate(FLOWS))
    ]
    frame = pd.DataFrame(rows, columns=["head", "flow", "MW"]).sample(frac=1, random_state=0)
    table, model = pof.lookup(["head", "flow"], "MW", data=frame, kind=kinds), pyo.ConcreteModel()
    a = model.a = pyo.Var(domain=pyo.Integers, bounds=(14, 27))
    b = model.b = pyo.Var(domain=pyo.Integers, bounds=(-1, 11))
    model.cost = pyo.Objective(expr=table(5 * a, 5 * b) + 0.02 * a - 0.03 * b)
    best = min(itertools.starmap(cost, itertools.product(range(14, 28), range(-1, 12))))
    assert pof.solve(model).objective == pytest.approx(best, abs=1e-6)


def test_cubic_tables_are_splines_that_need_no_integer():
    values = np.cosh((np.array(HEADS)[:, None] - 97) / 20) + (np.array(FLOWS) / 20 - 1.1) ** 2
    known, opti = RectBivariateSpline(HEADS, FLOWS, values), ca.Opti()
    x = opti.variable(3)
    opti.subject_to(opti.bounded([80, 0, 80], x, [125, 45, 125]))
    curve, surface = (
        pof.lookup(*given, kind="cubic")
        for given in ((HEADS, values[:, 0]), ([HEADS, FLOWS], values))
    )
    opti.minimize(surface(x[0], x[1]) + curve(x[2]) - x[2])
    best = minimize(lambda p: known(*p).item(), [100, 20], tol=1e-12).fun + values[-1, 0] - 125
    result = pof.solve(opti)
    assert result.objective == pytest.approx(best, rel=1e-7) and "IPOPT" in result.message
    assert curve([85, 500]) == pytest.approx(
        [CubicSpline(HEADS, values[:, 0])(85).item(), values[-1, 0]]
    )


def test_a_smooth_curve_for_each_step():
    values = (np.array(HEADS)[:, None] / 10 - [9, 10, 11, 9.5]) ** 2 + [3, 1, 0.2, 2]
    table, model = pof.lookup([HEADS, FLOWS], values, kind=["cubic", "step"]), pyo.ConcreteModel()
    model.head, model.flow = pyo.Var(bounds=(80, 125)), pyo.Var(bounds=(0, 50))
    model.cost = pyo.Objective(expr=table(model.head, model.flow) + model.flow / 100)
    assert pof.solve(model).objective == pytest.approx(0.2 + 0.3, abs=1e-6)


def test_a_missing_or_repeated_cell_is_named():
    rows = {"head": [80, 80, 90, 90], "flow": [0, 15, 0, 0], "MW": [1, 2, 3, 4]}
    with pytest.raises(pof.ModelError, match="head = 90, flow = 0 is listed twice"):
        pof.lookup(["head", "flow"], "MW", data=rows)
    with pytest.raises(pof.ModelError, match="head = 90, flow = 15 is missing"):
        pof.lookup(["head", "flow"], "MW", data={k: own[:3] for k, own in rows.items()})
    with pytest.raises(pof.ModelError, match="axis 1 = 90, axis 2 = 0 is missing"):
        pof.lookup([[80, 90], [0, 15]], [[1, 2], [np.nan, 3]])
    with pytest.raises(pof.ModelError, match="Transpose"):
        pof.lookup([HEADS, FLOWS], np.ones((4, 5)))
    with pytest.raises(pof.ModelError, match="takes 2 arguments"):
        pof.lookup([HEADS, FLOWS], np.ones((5, 4)))(90)


@settings(max_examples=20)
@given(seeds, st.lists(st.sampled_from([0, 0, 1, -1, 2]), min_size=5, max_size=5), st.booleans())
def test_any_weights_on_the_ranks_match_a_linear_program_for_each_order(seed, weights, rising):
    random, weights = np.random.default_rng(seed), np.array(sorted(weights) if rising else weights)
    slopes, offsets, costs = (
        random.normal(size=(5, 2)),
        random.normal(size=5),
        random.normal(size=2),
    )
    best = np.inf
    for order in map(list, itertools.permutations(range(5))):
        a, b = slopes[order], offsets[order]
        found = linprog(costs + weights @ a, -np.diff(a, axis=0), np.diff(b), bounds=(-2, 2))
        best = min(best, found.fun + weights @ b) if found.success else best
    opti = ca.Opti()
    x = opti.variable(2)
    opti.subject_to(opti.bounded(-2, x, 2))
    ranks = pof.sort(slopes @ x + offsets)
    opti.minimize(
        ca.dot(costs, x) + sum(int(w) * rank for w, rank in zip(weights, ranks, strict=True))
    )
    result = pof.solve(opti)
    assert result.objective == pytest.approx(best, abs=2e-6) and result.proved


@pytest.mark.parametrize("side", [1, -1])
def test_a_tail_sum_of_hundreds_of_terms_needs_no_integer(side):
    losses, model = np.random.default_rng(0).normal(size=(300, 4)), pyo.ConcreteModel()
    model.w = pyo.Var(range(4), bounds=(0, 1))
    model.whole = pyo.Constraint(expr=sum(model.w.values()) == 1)
    ranks = pof.sort(
        side * sum(a * w for a, w in zip(row, model.w.values(), strict=True)) for row in losses
    )
    model.risk = pyo.Objective(expr=sum(ranks[::side][-15:]) / 15, sense=side)
    costs = np.concatenate([np.zeros(4), [1], np.full(300, 1 / 15)])
    rows, whole = np.hstack([losses, -np.ones((300, 1)), -np.eye(300)]), [np.arange(305) < 4]
    bounds = [(0, 1)] * 4 + [(None, None)] + [(0, None)] * 300
    result = pof.solve(model)
    assert result.objective == pytest.approx(
        side * linprog(costs, rows, np.zeros(300), whole, [1], bounds).fun
    )
    assert result.proved and "discrete" not in result.message


def test_a_rank_of_unbounded_terms_and_of_numbers():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, None))
    model.total = pyo.Constraint(expr=model.x[0] + model.x[1] >= 6)
    model.cost = pyo.Objective(
        expr=pof.sort([*model.x.values(), 1.5])[-2] + model.x[0] / 10 + model.x[1] / 5
    )
    assert pof.solve(model).objective == pytest.approx(1.5 + 0.6)
    assert pof.sort(np.array([3, 1, 2]))[-1] == 3


FLUIDS = {
    "R134a": (3, 2.0),
    "CO2": (7, 1.1),
    "ammonia": (1, 2.6),
    "propane": (8.5, 0.4),
    "water": (5, 3),
}


def loss(fluid, pressure):
    best, level = FLUIDS[fluid]
    return level + np.log(np.cosh(pressure - best))


@pytest.mark.parametrize("order", [1, -1])
def test_a_choice_tries_each_option_and_names_the_best(order, tmp_path):
    names, model = list(FLUIDS)[::order], pyo.ConcreteModel()
    model.k = pyo.Var(domain=pyo.Integers, bounds=(0, 4), initialize=0)
    model.pressure = pyo.Var(bounds=(0, 10), initialize=2)
    hidden = pof.blackbox(loss)(pof.choice(model.k, names), model.pressure)
    model.cost = pyo.Objective(expr=hidden + model.pressure / 20)
    best = min(
        minimize_scalar(lambda p, n=n: loss(n, p) + p / 20, bounds=(0, 10)).fun for n in names
    )
    result = pof.solve(model)
    assert result.objective == pytest.approx(best, rel=1e-5) == pyo.value(model.cost)
    result.report(tmp_path / "page.html")
    assert "propane" in str(result) and "propane" in (tmp_path / "page.html").read_text("utf-8")


def test_choices_alone_in_an_opti_and_their_journal(tmp_path):
    def solved(options):
        opti = ca.Opti()
        k = opti.variable(2)
        opti.set_domain(k, "integer")
        opti.subject_to([opti.bounded(0, k, 4), k[0] + 1 <= k[1]])
        price = pof.blackbox(lambda fluid: FLUIDS[fluid][1])
        opti.minimize(price(pof.choice(k[0], options)) + 2 * price(pof.choice(k[1], options)))
        return pof.solve(opti, journal=tmp_path / "calls.journal")

    assert solved(list(FLUIDS)).objective == pytest.approx(1.1 + 2 * 0.4)
    with pytest.warns(UserWarning, match="changed"):
        assert solved(list(FLUIDS)[::-1]).objective == pytest.approx(0.4 + 2 * 1.1)


@pytest.mark.parametrize("stated", [{"bounds": (0, 4)}, {"domain": pyo.Integers, "bounds": (1, 5)}])
def test_a_choice_needs_an_integer_within_its_options(stated):
    model = pyo.ConcreteModel()
    model.k = pyo.Var(**stated)
    model.cost = pyo.Objective(expr=pof.blackbox(loss)(pof.choice(model.k, list(FLUIDS)), 1.0))
    with pytest.raises(pof.ModelError, match=r"integer variable with the bounds \(0, 4\)"):
        pof.solve(model)
    with pytest.raises(pof.ModelError, match="argument of a blackbox"):
        2 * pof.choice(model.k, [1, 2])


def test_a_number_as_one_argument_of_a_table():
    power = pof.lookup([[80, 100], [0, 30, 60]], [[0, 20, 38], [0, 26, 52]], kind="linear")
    model = pyo.ConcreteModel()
    model.flow = pyo.Var(bounds=(0, 60))
    model.gain = pyo.Objective(expr=power(90, model.flow), sense=pyo.maximize)
    assert pof.solve(model).objective == pytest.approx((38 + 52) / 2)


def test_a_rank_in_a_branch_of_a_condition():
    model = pyo.ConcreteModel()
    model.x, model.z = pyo.Var(range(3), bounds=(1, 4)), pyo.Var(bounds=(0, 4))
    chosen = pyo.Expr_if(model.z >= 2, pof.sort(model.x)[-1], model.z)
    model.cost = pyo.Objective(expr=chosen - model.z / 2)
    assert pof.solve(model).objective == pytest.approx(1 - 4 / 2)
