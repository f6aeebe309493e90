"""Each kind of surrogate in the one loop, and the changes from one kind to another."""

import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize

import pof_model as pof
from models import catalogues, kinks, least_squares, mixtures


@pytest.mark.parametrize(
    ("build", "best"),
    [(catalogues.village, catalogues.best_village), (catalogues.sensors, catalogues.best_sensors)],
)
def test_catalogue_arguments_end_when_no_uncalled_choice_promises_a_gain(build, best):
    result = pof.solve(build(0))
    assert result.objective == pytest.approx(best(0), rel=1e-6)
    assert result.status == "converged" and "poll step" not in result.message
    assert sum(result.calls.values()) <= 400


def test_a_table_of_two_arguments_is_learned_with_its_knots():
    (case,) = [one for one in kinks.cases([0]) if one.name.startswith("reservoir")]
    result = pof.solve(case.build())
    assert result.objective == pytest.approx(case.reference(), rel=1e-5)
    assert sum(result.calls.values()) <= 400


@pytest.mark.parametrize("seed", range(2))
def test_the_largest_of_many_planes_ends_at_the_linear_programs_optimum(seed):
    random = np.random.default_rng(seed)
    slopes, levels = random.normal(size=(20, 5)), random.normal(size=20)
    opti = ca.Opti()
    x = opti.variable(5)
    opti.subject_to(opti.bounded(-2, x, 2))
    opti.set_initial(x, 1)
    opti.minimize(pof.blackbox(lambda x: np.max(slopes @ x + levels))(x))
    rows, bounds = np.c_[slopes, -np.ones(20)], [(-2, 2)] * 5 + [(None, None)]
    best = optimize.linprog([0] * 5 + [1], rows, -levels, bounds=bounds).fun
    result = pof.solve(opti)
    assert result.status == "converged" and result.objective == pytest.approx(best, abs=1e-5)
    assert sum(result.calls.values()) <= 1000


@pytest.mark.parametrize("name", ["bard", "kowalik_osborne", "wood"])
def test_residuals_of_unbounded_arguments_are_fitted(name):
    residuals = getattr(least_squares, name)
    start, opti = np.array(least_squares.STARTS[residuals], float), ca.Opti()
    x = opti.variable(len(start))
    opti.set_initial(x, start)
    opti.minimize(ca.sumsqr(pof.blackbox(residuals, outputs=len(residuals(start)))(x)))
    result = pof.solve(opti)
    best = 2 * optimize.least_squares(residuals, start, ftol=1e-14).cost
    assert result.objective == pytest.approx(best, abs=1e-5) and result.evaluations <= 200


def within_a_circle(lots):
    """A simulator that fails outside the unit circle, and gains towards (2, 2)."""

    @pof.blackbox
    def simulator(a, b):
        if math.hypot(a, b) > 1:
            raise RuntimeError("it ran away")
        return (a - 2) ** 2 + (b - 2) ** 2

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0.05, 1.2), initialize=0.3)
    model.cost = pyo.Objective(expr=simulator(*model.x.values()) + lots(model.x[0]))
    return model


def test_an_optimum_on_a_failures_edge_is_said_to_be_there():
    result = pof.solve(within_a_circle(lambda a: 0))
    assert result.objective == pytest.approx((math.sqrt(8) - 1) ** 2, rel=1e-5)
    assert "a call fails just beyond it" in result.message and "jump" not in result.message


def test_a_failures_edge_is_followed_onto_a_visible_steps_edge():
    result = pof.solve(within_a_circle(lambda a: 0.3 * pyo.ceil(a / 0.25)))
    ends = [(n, min(0.25 * n, math.sqrt(0.5))) for n in range(1, 5)]
    best = min((a - 2) ** 2 + (math.sqrt(1 - a * a) - 2) ** 2 + 0.3 * n for n, a in ends)
    assert result.objective == pytest.approx(best, rel=1e-5)


def test_a_pass_or_fail_verdict_is_followed_along_its_curved_edge():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), bounds=(0.5, 6), initialize=5)
    passes = pof.blackbox(lambda width, depth: width * depth**2 >= 8)
    model.check = pyo.Constraint(expr=passes(*model.x.values()) >= 1)
    model.cost = pyo.Objective(expr=model.x[0] + 2 * model.x[1])
    assert pof.solve(model).objective == pytest.approx(6, rel=1e-5)


@pytest.mark.parametrize("opaque", [False, True])
def test_a_step_of_a_simulators_value_ends_on_the_right_side_of_its_edge(opaque):
    def lots(power):
        return pyo.ceil(power / 0.6)

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0.1, 2), initialize=1.5)
    power = pof.blackbox(lambda a, b, c: math.cosh(a) + math.cosh(b) + math.cosh(c) - 3)
    used = power(*model.x.values())
    fee = (pof.blackbox(lots) if opaque else lots)(used)
    model.cost = pyo.Objective(expr=0.7 * fee - sum(model.x.values()))
    # The power is convex and symmetric, so the amounts are equal.
    best = min(0.7 * n - 3 * min(math.acosh(1 + 0.2 * n), 2) for n in range(1, 16))
    assert pof.solve(model).objective == pytest.approx(best, abs=1e-5)


def test_a_large_linear_model_takes_a_simulators_many_outputs():
    hours = 1200
    phases = np.linspace(0, 2 * np.pi, hours, endpoint=False)

    def sunshine(tilt, turn):
        return np.exp(-((tilt - 0.6) ** 2) - (turn - 0.2 * np.sin(phases)) ** 2)

    opti, price = ca.Opti(), 2 + np.sin(phases)
    angles, bought = opti.variable(2), opti.variable(hours)
    opti.subject_to([opti.bounded(-1, angles, 1), bought >= 0])
    opti.subject_to(bought + pof.blackbox(sunshine, outputs=hours)(angles[0], angles[1]) >= 2)
    opti.minimize(ca.dot(price, bought))
    best = optimize.minimize(lambda x: price @ (2 - sunshine(*x)), [0, 0]).fun
    result = pof.solve(opti)
    assert result.objective == pytest.approx(best, rel=1e-5) and result.evaluations <= 60


def test_the_edge_of_an_earlier_index_does_not_move_the_answer():
    """The index fixes every variable, so one solution of the subproblem serves all indices."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(0, 2), initialize=0.5)
    bowl = pof.blackbox(lambda *x: sum((a - 1) ** 2 for a in x))
    model.cost = pyo.Objective(
        expr=bowl(*model.x.values()) + 0.5 * pyo.ceil(sum(model.x.values()) / 0.7)
    )
    best = min(3 * (1 - min(0.7 * n / 3, 1)) ** 2 + 0.5 * n for n in range(10))
    assert pof.solve(model).objective == pytest.approx(best, abs=1e-6)


def test_the_integer_argument_of_a_stepped_function_moves_from_an_infeasible_start():
    def hire(hours, crews):
        return 40 * math.ceil(hours) + 25 * math.ceil(crews / 2)

    model = pyo.ConcreteModel()
    model.crews = pyo.Var(domain=pyo.Integers, bounds=(0, 8), initialize=1)
    model.days = pyo.Var(bounds=(1, 10), initialize=8)
    model.cover = pyo.Constraint(expr=pof.blackbox(lambda n: n // 3)(model.crews) >= 2)
    fee = pof.blackbox(hire)(0.7 * model.days, model.crews - 1)
    model.cost = pyo.Objective(expr=fee + 300 / model.days + 3 * model.crews)
    best = min(hire(n, 5) + 300 * 0.7 / n + 18 for n in range(1, 8))
    assert pof.solve(model).objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        "batch_reactor",
        "furnace_zones",
        "hydro_units",
        "rising_main",
        "shaft_turning",
        "survey_drone",
        "timber_sale",
    ],
)
def test_a_mixture_of_kinds(name):
    case = mixtures.case(name)
    assert pof.solve(case.build()).objective == pytest.approx(case.reference(), rel=case.accuracy)


@pytest.mark.xfail(reason="The integers' search is local, and this optimum is a corner of its own.")
def test_an_isolated_optimum_among_thousands_of_designs():
    case = mixtures.case("spur_gears")
    assert pof.solve(case.build()).objective == pytest.approx(case.reference(), rel=case.accuracy)


@pytest.mark.xfail(
    reason="The integers' search is local, where a simulator fails beside the optimum."
)
def test_a_better_design_a_few_integers_away():
    case = mixtures.case("call_centre")
    assert pof.solve(case.build()).objective == pytest.approx(case.reference(), rel=case.accuracy)


@pytest.mark.parametrize("price", [1, 1e5])
def test_a_dear_objective_does_not_keep_an_infeasible_start_from_a_solution(price):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 5), initialize=0.2)
    first, second = model.x[0] + model.x[1], model.x[2] + model.x[3]
    echo = pof.blackbox(lambda a, b: 1 / (0.1 + a) + 1 / (0.1 + b))
    model.quiet = pyo.Constraint(expr=echo(first, second) <= 0.5)
    model.cost = pyo.Objective(expr=price * sum(x**2 for x in model.x.values()))
    assert pof.solve(model).objective == pytest.approx(price * 4 * 1.95**2, rel=1e-5)
