"""Blackboxes that work in units of their own."""

import pickle
import sys

import pyomo.environ as pyo
import pytest
from pyomo.environ import units as u
from pyomo.util.check_units import assert_units_consistent

import pof_model as pof


@pof.blackbox(units=u.kg / u.s, argument_units=[u.kW, None, u.m])
def fuel(power, share=1.0, lift=0.0):
    return (power - 2) ** 2 + share + lift


def plant():
    model = pyo.ConcreteModel()
    model.power = pyo.Var(units=u.W, bounds=(0, 5000), initialize=500)
    model.lift = pyo.Param(units=u.cm, initialize=300, mutable=True)
    model.burn = pyo.Var(units=u.kg / u.s)
    model.need = pyo.Constraint(expr=model.burn >= fuel(model.power, lift=model.lift))
    model.cost = pyo.Objective(expr=model.burn)
    return model


def test_arguments_are_converted_and_the_model_is_consistent():
    model = plant()
    assert_units_consistent(model)
    assert_units_consistent(pickle.loads(pickle.dumps(model)))
    assert pof.solve(model).objective == pytest.approx(4)
    assert model.power.value == pytest.approx(2000, rel=1e-3)
    assert fuel(3) == 2


def test_lists_and_several_outputs():
    model = plant()
    both = pof.blackbox(
        lambda loads: (sum(loads), max(loads)), outputs=2, units=[u.kW, u.m], argument_units=u.kW
    )
    total, largest = both([model.power, 2, 0.003 * u.MW])
    assert (pyo.value(total), pyo.value(largest)) == pytest.approx((5.5, 3))
    assert [str(u.get_units(value)) for value in (total, largest)] == ["kW", "m"]


def test_a_table_and_a_program():
    model = plant()
    table = pof.lookup([0, 1], [7, 9], units=u.m, argument_units=[u.kW])
    echo = [sys.executable, "-c", "import sys; print(open(sys.argv[1]).read())"]
    program = pof.external(echo, units=u.m, argument_units=[u.kW])
    length = table(model.power) + program(model.power)
    assert_units_consistent(length <= 3 * u.m)
    assert pyo.value(length) == 7.5


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda m: fuel(m.burn), "argument 'power' in kW.*burn"),
        (lambda m: fuel(m.power, lift=m.power), "argument 'lift' in m"),
        (lambda m: pof.blackbox(max, argument_units=[u.W])(m.power, m.power), "its argument 2"),
        (lambda m: pof.blackbox(abs, units="kW"), "Pyomo's units"),
        (lambda m: pof.blackbox(abs, units=1000 * u.W), "factor"),
        (lambda m: pof.blackbox(abs, units=[u.W, u.m]), "1 output.* 2 units"),
    ],
)
def test_misuse_is_named(misuse, message):
    with pytest.raises(pof.ModelError, match=message):
        misuse(plant())
