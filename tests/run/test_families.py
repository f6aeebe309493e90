"""One or two models of each benchmark family, to the run's own end. Optima are their twins'."""

import pyomo.environ as pyo
import pytest

import pof_model as pof
from models import real, reported, shapes, smooth, stepped, traps, twins, unseen
from models.published import continuous, mixed
from models.published import smooth as collection


def each(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda case: case.name)


def named(cases, name):
    return next(case for case in cases if case.name == name)


def solved(case):
    model, best = case.build(), pytest.approx(case.reference(), rel=1e-5, abs=1e-5)
    result = pof.solve(model)
    assert result.status == "converged"
    assert result.objective == best
    assert result.violation <= 1e-6
    if isinstance(model, pyo.Block):
        assert pyo.value(next(model.component_data_objects(pyo.Objective, active=True))) == best
    return result


@each(stepped.cases("written", [0]) + unseen.cases("written")[::2])
def test_written_steps_are_proved_without_a_call(case):
    result = solved(case)
    assert result.proved and not result.calls


@each(stepped.cases("opaque", [0]) + unseen.cases("opaque")[1::2])
def test_opaque_steps_are_learned_and_never_proved(case):
    result = solved(case)
    assert result.evaluations <= 130 and not result.proved


@each(
    mixed.cases("opaque")[::5]
    + continuous.cases("opaque")[::5]
    + continuous.cases("opaque")[1::5]
    + collection.cases("box")[::6]
)
def test_published_models_with_a_blackbox(case):
    # The first of the collection hides Rosenbrock's curved valley.
    assert solved(case).evaluations <= (220 if case.name == "hs1-box" else 100)


@pytest.mark.parametrize(
    ("family", "most"),
    [
        (smooth.chiller, 3 * 48 + 60),
        (smooth.commitment, 40),
        (smooth.reactor, 70),
        (smooth.heat_pump, 400),
        (smooth.pipes, 300),
    ],
)
def test_the_uses_of_a_smooth_blackbox_share_its_calls(family, most):
    assert sum(solved(*smooth.cases([0], [family])).calls.values()) <= most


@each([case for case in traps.cases([0]) if not case.name.startswith("narrow_well")])
def test_an_early_stop_is_not_bought_with_a_wrong_answer(case):
    assert solved(case).evaluations <= 700


@each(shapes.cases([0])[:3])
def test_steps_in_two_arguments_and_by_the_thousand(case):
    assert solved(case).evaluations <= 120


@each([case for case in reported.cases() if case.name not in ("noisy_valley", "tail_risk")])
def test_models_that_users_reported(case):
    result = solved(case)
    assert result.evaluations <= 100
    assert case.name != "property_equation" or "jump" not in result.message


def test_many_kinks_in_many_coordinates():
    case = named(reported.cases(), "tail_risk")
    result = pof.solve(case.build())
    assert result.status == "converged" and result.evaluations <= 1000
    assert result.objective == pytest.approx(case.reference(), rel=1e-4)


def test_a_fortnight_of_hours_with_twelve_tables_is_proved():
    result = solved(named(real.cases(hours=336), "battery_year"))
    assert result.proved and "HiGHS, because" in result.message


def test_binaries_are_chosen_again_as_the_index_moves():
    result = solved(named(real.cases(), "commitment_day"))
    assert result.evaluations <= 40


def test_the_index_of_a_model_with_binaries_still_lists_them():
    model = real.commitment_day()
    result = pof.solve(model, max_evaluations=3)
    assert len(result.x) == len(result.history[0].x) == 1 + len(model.on)
    assert result.objective >= twins.highs(real.commitment_day(twin=True)) - 1e-6


@pytest.mark.parametrize("name", ["benzene_alone", "benzene_plant"])
def test_a_flowsheet_that_exact_bounds_make_infeasible(name):
    pytest.importorskip("idaes_examples", reason="pip install --no-deps idaes-examples")
    result = solved(named(real.cases(), name))
    assert result.evaluations <= 40
    # The initial values give an infeasible index, and no solve is spent on it.
    assert all(entry.status != "infeasible" for entry in result.history)
