"""What is proved, and what is not. Optima are by enumeration of the steps, or in closed form."""

import json
import math

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pof_model as pof
from pof_model.cli.outputs import write_json


def haulage(bill, wanted=61.3):
    """A load is pulled towards `wanted`, and pays a bill."""
    m = pyo.ConcreteModel()
    m.tonnes = pyo.Var(bounds=(0, 100), initialize=10)
    m.cost = pyo.Objective(expr=0.5 * (m.tonnes - wanted) ** 2 + bill(m.tonnes))
    return m


def by_truck(size, fee, wanted=61.3):
    return min(0.5 * max(wanted - k * size, 0) ** 2 + fee * k for k in range(101))


def trucks(tonnes):
    return 90 * math.ceil(tonnes / 13.7)


def test_visible_steps_are_proved_and_the_json_says_so(tmp_path):
    result = pof.solve(haulage(lambda tonnes: 90 * pyo.ceil(tonnes / 13.7)))
    write_json(result, tmp_path / "result.json")
    written = json.loads((tmp_path / "result.json").read_text())
    assert written["proved"] and written["gap"] <= 1e-6 and written["calls"] == {}
    assert written["bound"] == pytest.approx(by_truck(13.7, 90), rel=2e-6)
    assert "proved optimal" in result.message and "SCIP, because" in result.message


@pytest.mark.parametrize("bill", [trucks, lambda tonnes: 0.1 * tonnes**2, lambda tonnes: 5.0])
def test_nothing_is_proved_while_an_undeclared_blackbox_is_in_play(bill):
    result = pof.solve(haulage(pof.blackbox(bill)))
    assert result.status == "converged" and not result.proved
    assert math.isnan(result.bound) and math.isnan(result.gap)
    assert "assumed to hold between calls" in result.message


def test_the_summary_says_what_was_learned():
    result = pof.solve(haulage(pof.blackbox(trucks)))
    assert f"trucks: steps of 90 every 13.7, in {result.calls['trucks']} calls" in result.message


@settings(max_examples=10)
@given(st.floats(7, 40), st.floats(10, 200), st.floats(20, 95), st.booleans())
def test_a_declared_direction_gives_a_true_proof(size, fee, wanted, falling):
    sign = -1 if falling else 1
    direction = "decreasing" if falling else "increasing"
    bill = pof.blackbox(lambda tonnes: sign * fee * math.ceil(tonnes / size), monotone=direction)
    result = pof.solve(haulage(lambda tonnes: sign * bill(tonnes), wanted))
    best = by_truck(size, fee, wanted)
    assert result.proved and result.evaluations <= 100
    assert result.bound <= best * (1 + 1e-9)
    assert result.objective == pytest.approx(best, rel=2e-6)


def test_a_proof_does_not_lean_on_a_guessed_staircase():
    def bill(tonnes):
        # One step of many is a little longer than the others.
        return 9 * math.ceil((tonnes - 0.4 * (54.8 < tonnes <= 55.2)) / 1.37)

    result = pof.solve(haulage(pof.blackbox(bill, monotone="increasing")))
    ends = [1.37 * k for k in range(1, 73)] + [55.2]
    best = min(0.5 * (end - 61.3) ** 2 + bill(end - 1e-9) for end in ends)
    assert best < by_truck(1.37, 9) - 1
    assert result.bound <= best + 1e-6
    assert result.objective == pytest.approx(best, rel=2e-6)


def test_a_smooth_declared_blackbox_has_a_true_bound_for_few_calls():
    result = pof.solve(haulage(pof.blackbox(lambda t: 0.1 * t**2, monotone="increasing")))
    best = 61.3**2 / 12
    assert result.objective == pytest.approx(best) and not result.proved
    assert 0.8 * best < result.bound < best and result.evaluations <= 50


def test_two_declared_arguments_give_a_proof():
    m = haulage(lambda tonnes: 0)
    m.speed = pyo.Var(bounds=(40, 100), initialize=50)
    bill = pof.blackbox(
        lambda tonnes, speed: trucks(tonnes) * (1.2 if speed > 71.3 else 1),
        monotone=["increasing", "increasing"],
    )
    m.cost.expr += bill(m.tonnes, m.speed) + 3 * (100 - m.speed)
    best = min(by_truck(13.7, 90) + 3 * 28.7, by_truck(13.7, 108))
    result = pof.solve(m)
    assert result.objective == pytest.approx(best, rel=2e-6)
    assert result.proved and result.bound <= best * (1 + 1e-9)


def test_a_call_that_contradicts_the_declaration_is_shown_and_journalled(tmp_path):
    def rebate(tonnes):
        return trucks(tonnes) - 400 * (tonnes > 50)

    journal = tmp_path / "calls.journal"
    with pytest.raises(pof.ModelError, match=r"rebate\(.*rebate\(") as raised:
        pof.solve(haulage(pof.blackbox(rebate, monotone="increasing")), journal=journal)
    assert "increasing" in str(raised.value)
    assert journal.read_text().count('"arguments"') >= 2


def test_three_ends_without_a_solution_are_told_apart():
    m = haulage(lambda tonnes: pyo.ceil(tonnes))
    m.pallets = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.harmless = pyo.Constraint(expr=m.pallets + m.tonnes >= 1)
    m.exact = pyo.Constraint(expr=m.tonnes == 10 * m.pallets)
    m.between = pyo.Constraint(expr=pyo.inequality(43, m.tonnes + 0.1 * m.pallets, 47))
    message = pof.solve(m).message
    assert "proved infeasible" in message and "exact, between" in message
    assert "harmless" not in message

    m = haulage(lambda tonnes: 0)
    m.cheap = pyo.Constraint(expr=pof.blackbox(trucks)(m.tonnes) <= -1)
    message = pof.solve(m).message
    assert "No feasible point was found." in message and "proved" not in message
    message = pof.solve(m, max_seconds=1e-4).message
    assert "time ran out" in message and "Relax" not in message


def test_a_declared_staircase_on_an_endless_range_is_proved():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, None))
    bill = pof.blackbox(lambda x: 730 * math.ceil(x / 419), monotone="increasing")
    m.cost = pyo.Objective(expr=bill(m.x) + 0.01 * m.x**2 - 60 * m.x)
    result = pof.solve(m)
    best = min(730 * k + 0.01 * (419 * k - 3000) ** 2 - 9e4 for k in range(8))
    assert result.objective == pytest.approx(best) and result.bound <= best + 1e-6
    assert result.proved and result.evaluations <= 70
