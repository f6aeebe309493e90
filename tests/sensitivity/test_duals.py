"""Duals, against closed forms, a real IPOPT on an exact twin, and Opti's own solve."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

import pof_model as pof
from support import IPOPT_BUILDS

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out")


def priced():
    model = pyo.ConcreteModel()
    for name in SUFFIXES:
        model.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return model


def shared_demand(hide=pof.blackbox):
    """At the optimum x = 4 and y = 2, so one unit more costs 2 x = 8."""
    model = priced()
    model.x, model.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10), initialize=1)
    model.cost = pyo.Objective(expr=model.x**2 + hide(lambda y: 2 * y**2)(model.y))
    model.demand = pyo.Constraint(expr=model.x + model.y >= 6)
    return model


@pytest.mark.parametrize("method", ["auto", "cdsm"])
def test_a_price_includes_the_blackbox(method):
    model = shared_demand()
    result = pof.solve(model, method=method)
    assert model.dual[model.demand] == pytest.approx(8, rel=1e-4)
    assert "prices" not in result.message


def plant(hide, sense, scaled):
    """Every kind of limit binds, and some bind the blackboxes' arguments."""
    model = priced()
    model.a = pyo.Var(bounds=(1.5, 6), initialize=3)
    model.b, model.c = (pyo.Var(bounds=(0.2, 5), initialize=1) for _ in range(2))
    model.d, model.e = pyo.Var(bounds=(0, 2000), initialize=500), pyo.Var(initialize=1)
    model.f, model.g = (pyo.Var(bounds=(-9, 9), initialize=1) for _ in range(2))
    curve, surface = hide(lambda a: pyo.exp(a / 2)), hide(lambda b, c: b**2 + b * c + pyo.exp(c))
    cost = curve(model.a) + surface(model.b, model.c) - model.d / 100 + model.e**2
    model.goal = pyo.Objective(expr=sense * (cost + (model.f - 7) ** 2 + model.g**2), sense=sense)
    model.sum = pyo.Constraint(expr=model.b + 2 * model.c == 4)
    model.least = pyo.Constraint(expr=model.e >= model.a)
    model.range = pyo.Constraint(expr=pyo.inequality(1, model.f + model.e / 4, 3))
    model.single = pyo.Constraint(expr=3 * model.g >= 2)
    model.loose = pyo.Constraint(expr=model.a + model.f <= 50)
    if scaled:
        model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        for part, factor in [
            (model.d, 1e-3),
            (model.sum, 30),
            (model.single, 0.01),
            (model.goal, 5),
        ]:
            model.scaling_factor[part] = factor
    return model


def by_name(suffix):
    return {part.name: value for part, value in suffix.items() if abs(value) > 1e-6}


@pytest.mark.parametrize("executable", IPOPT_BUILDS[:1])
@pytest.mark.parametrize(("sense", "scaled"), [(1, False), (-1, False), (1, True), (-1, True)])
def test_the_suffixes_are_those_of_ipopt_on_the_twin(executable, sense, scaled):
    twin, model = plant(lambda f: f, sense, scaled), plant(pof.blackbox, sense, scaled)
    options = {"nlp_scaling_method": "user-scaling"} if scaled else {}
    pyo.SolverFactory("ipopt", executable=executable).solve(twin, options=options)
    pof.solve(model, ipopt_options=options)
    for name in SUFFIXES:
        expected = by_name(twin.component(name))
        assert by_name(model.component(name)) == pytest.approx(expected, rel=1e-4)
    assert len(by_name(model.dual)) == 4 and model.dual[model.loose] == 0


def opti_plant(hide, scaled):
    opti = ca.Opti()
    x, y, z = opti.variable(2), opti.variable(), opti.variable(2)
    opti.set_initial(y, 1)
    opti.minimize(ca.sumsqr(x) + hide(lambda y: ca.exp(y))(y) + ca.sumsqr(z - ca.DM([9, -9])))
    constraints = [
        x[0] + y >= 6,
        opti.bounded(0, y, 1.2),
        x[1] == 2,
        opti.bounded(-1, z, 3),
        x[0] + z[0] <= 100,
    ]
    for constraint in constraints:
        opti.subject_to(constraint, *[7.0] * scaled)
    if scaled:
        opti.set_linear_scale(x, 5)
    return opti, [*map(opti.dual, constraints), opti.lam_g]


@pytest.mark.parametrize("scaled", [False, True])
def test_optis_duals_are_those_of_its_own_solve(scaled):
    twin, expected = opti_plant(lambda f: f, scaled)
    twin.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    solution = twin.solve()
    opti, duals = opti_plant(pof.blackbox, scaled)
    result = pof.solve(opti)
    for dual, wanted in zip(duals, expected, strict=True):
        assert result.value(dual) == pytest.approx(solution.value(wanted), rel=1e-4, abs=1e-6)


def pinned_surface(seen, asking=True):
    """With b = c = 2 the cost is b² + c² + b c = 3 s² / 4 in the sum s, whose price is 6."""
    model = priced() if asking else pyo.ConcreteModel()
    model.b, model.c = (pyo.Var(bounds=(0, 5), initialize=1) for _ in range(2))
    surface = pof.blackbox(lambda b, c: seen.append((b, c)) or b**2 + c**2 + b * c)
    model.cost = pyo.Objective(expr=surface(model.b, model.c))
    model.sum = pyo.Constraint(expr=model.b + model.c == 4)
    return model


def test_calls_for_a_slope_are_made_only_on_request_and_are_counted(tmp_path):
    plain = pof.solve(pinned_surface(unasked := [], asking=False))
    plain.report(tmp_path / "report.html")
    model = pinned_surface(seen := [])
    result = pof.solve(model)
    assert model.dual[model.sum] == pytest.approx(6, rel=1e-5)
    assert sum(plain.calls.values()) == len(unasked) == len(seen) - 4
    assert (sum(result.calls.values()), result.evaluations) == (len(seen), plain.evaluations + 4)
    assert [tuple(entry.x) for entry in result.history[-4:]] == seen[-4:]


def test_the_budget_holds_and_the_price_is_then_called_an_estimate():
    result = pof.solve(pinned_surface([]), max_evaluations=5)
    assert result.evaluations == 5
    assert "estimates, since a blackbox's slope is only fitted: sum" in result.message


def test_an_opti_pays_for_a_slope_when_its_dual_is_read():
    opti = ca.Opti()
    v = opti.variable(2)
    opti.minimize(pof.blackbox(lambda v: v[0] ** 2 + v[1] ** 2 + v[0] * v[1])(v))
    opti.subject_to([total := v[0] + v[1] == 4, opti.bounded(0, v, 5)])
    result = pof.solve(opti)
    before = result.evaluations
    assert abs(result.value(opti.dual(total))) == pytest.approx(6, rel=1e-5)
    assert result.evaluations == len(result.history) == before + 4


def test_the_users_gradient_gives_the_slope():
    model = priced()
    model.b, model.c = (pyo.Var(bounds=(1, 5), initialize=2) for _ in range(2))
    model.f = pyo.ExternalFunction(
        lambda b, c: b**3 * c, lambda v, _: [3 * v[0] ** 2 * v[1], v[0] ** 3]
    )
    model.cost = pyo.Objective(expr=model.f(model.b, model.c))
    pof.solve(model)
    assert by_name(model.ipopt_zL_out) == pytest.approx({"b": 3, "c": 1}, rel=1e-7)


def test_one_blackbox_inside_another():
    """The cost is exp(y²), whose slope at 1 is 2 e."""
    model = priced()
    model.y = pyo.Var(bounds=(1, 2), initialize=1.5)
    model.cost = pyo.Objective(expr=pof.blackbox(math.exp)(pof.blackbox(lambda y: y * y)(model.y)))
    pof.solve(model)
    assert model.ipopt_zL_out[model.y] == pytest.approx(2 * math.e, rel=1e-3)


STAIRS = {
    "visible": lambda load: 50 * pyo.ceil(load / 4),
    "table": pof.lookup([4, 8, 12, 16], [50, 100, 150, 200], kind="up_to"),
    "hidden": pof.blackbox(lambda load: 50 * math.ceil(load / 4)),
}


@pytest.mark.parametrize("stairs", STAIRS)
@pytest.mark.parametrize("need", [8, 7])
def test_a_price_against_a_jump_holds_on_one_side(stairs, need):
    """Two equal sources cost need² / 2, so the price is `need`. Above 8 it takes a third truck."""
    model = priced()
    model.y = pyo.Var(range(2), bounds=(0, 8), initialize=1)
    model.other = pyo.Var()
    load = sum(model.y.values())
    smooth = sum(y**2 for y in model.y.values()) + model.other**2
    model.cost = pyo.Objective(expr=smooth + STAIRS[stairs](load))
    model.need, model.apart = (
        pyo.Constraint(expr=load >= need),
        pyo.Constraint(expr=model.other >= 1),
    )
    message = pof.solve(model).message
    assert by_name(model.dual) == pytest.approx({"need": need, "apart": 2}, rel=1e-5)
    assert ("only if the limit is lowered: need." in message) == (need == 8)


def test_a_jump_that_only_holds_the_answer_leaves_the_prices_two_sided():
    """The load stays at 8, so y[1] = 8 - y[0], and the cost's slope in y[0] = 1 is -2 × 6."""
    model = priced()
    model.y = pyo.Var(range(2), bounds=(0, 8), initialize=1)
    trucks = STAIRS["hidden"](sum(model.y.values()))
    model.cost = pyo.Objective(expr=sum((y - 12) ** 2 for y in model.y.values()) + trucks)
    model.cap = pyo.Constraint(expr=model.y[0] <= 1)
    result = pof.solve(model)
    assert model.y[1].value == pytest.approx(7)
    assert model.dual[model.cap] == pytest.approx(-12, rel=1e-6)
    assert "prices" not in result.message


def test_discrete_choices_are_fixed():
    """The cheap unit runs at its limit of 5, and the dear one sets the price of 7."""
    model = priced()
    model.on, model.y = pyo.Var(range(2), domain=pyo.Binary), pyo.Var(range(2), bounds=(0, None))
    model.top = pyo.Constraint(range(2), rule=lambda m, i: m.y[i] <= 5 * m.on[i])
    model.need = pyo.Constraint(expr=model.y[0] + model.y[1] == 8)
    model.z = pyo.Var(bounds=(-9, 9))
    model.side = Disjunction(expr=[[model.z <= -3], [model.z >= 2]])
    running = 3 * model.y[0] + 7 * model.y[1] + 10 * sum(model.on.values())
    model.cost = pyo.Objective(expr=running + model.z**2)
    pof.solve(model)
    chosen = model.side.disjuncts[1].constraint[1].name
    assert by_name(model.dual) == pytest.approx({"need": 7, "top[0]": -4, chosen: 4})


def test_a_kink_shares_the_price_among_its_branches():
    """The larger of x and 2 y is least at x = 2 y, where it is 2/3 of the demand."""
    model = shared_demand()
    model.cost.expr = pof.maximum(model.x, 2 * model.y)
    pof.solve(model)
    assert model.dual[model.demand] == pytest.approx(2 / 3)


def test_a_control_problem():
    """To go from 0 to s in unit time takes an effort of s², so the price at s = 3 is 6."""
    model = priced()
    model.t = ContinuousSet(bounds=(0, 1))
    model.x, model.u, model.spent = (pyo.Var(model.t) for _ in range(3))
    model.dx, model.spending = DerivativeVar(model.x), DerivativeVar(model.spent)
    model.move = pyo.Constraint(model.t, rule=lambda m, t: m.dx[t] == m.u[t])
    model.spend = pyo.Constraint(model.t, rule=lambda m, t: m.spending[t] == m.u[t] ** 2)
    model.x[0].fix(0), model.spent[0].fix(0)
    model.arrive = pyo.Constraint(expr=model.x[1] == 3)
    model.cost = pyo.Objective(expr=model.spent[1])
    pof.solve(model)
    assert model.dual[model.arrive] == pytest.approx(6, rel=1e-6)


def test_duals_of_an_earlier_solve_do_not_stay():
    model = shared_demand()
    model.old = pyo.Constraint(expr=model.x >= 5)
    pof.solve(model)
    assert model.dual[model.old] == pytest.approx(2 * 5 - 4 * 1, rel=1e-4)
    model.old.deactivate()
    pof.solve(model)
    assert model.old not in model.dual
    model.impossible = pyo.Constraint(expr=model.x + model.y <= 1)
    assert not pof.solve(model, max_evaluations=5).feasible
    assert [len(model.component(name)) for name in SUFFIXES] == [0, 0, 0]


def test_duals_are_withheld_with_the_solution():
    """With x at 3, y is 3 too: the demand costs 4 y = 12, of which x's bound saves 12 - 2 x."""
    model = shared_demand()
    model.x.setub(3)
    model.dual[model.demand] = 99
    results = pyo.SolverFactory("pof").solve(model, load_solutions=False)
    assert by_name(model.dual) == {"demand": 99} and not model.ipopt_zU_out
    model.solutions.load_from(results)
    found = by_name(model.dual) | by_name(model.ipopt_zU_out)
    assert found == pytest.approx({"demand": 12, "x": -6}, rel=1e-5)
    model.dual.clear()
    loader = SolverFactory("pof").solve(model, load_solutions=False).solution_loader
    assert loader.get_duals()[model.demand] == pytest.approx(12, rel=1e-5)
    assert loader.get_reduced_costs()[model.x] == pytest.approx(-6, rel=1e-5)
    loader.load_import_suffixes()
    assert model.dual[model.demand] == pytest.approx(12, rel=1e-5)


def test_a_curve_used_in_every_hour():
    """Each hour's load is its need, whose price is the tariff times the curve's slope."""
    random, model = np.random.default_rng(1), priced()
    need, tariff = random.uniform(1, 9, 300).tolist(), random.uniform(1, 2, 300).tolist()
    model.load_ = pyo.Var(range(300), bounds=(0, 10), initialize=5)
    model.met = pyo.Constraint(range(300), rule=lambda m, t: m.load_[t] >= need[t])
    power = pof.blackbox(lambda load: math.exp(load / 4))
    model.cost = pyo.Objective(expr=sum(tariff[t] * power(y) for t, y in model.load_.items()))
    pof.solve(model)
    expected = np.array(tariff) * np.exp(np.array(need) / 4) / 4
    assert [model.dual[row] for row in model.met.values()] == pytest.approx(expected, rel=1e-4)
