"""Pyomo models as people write them."""

import math
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

import pof_model as pof
from pof_model import ModelError


@pof.blackbox
def fee(amount, price=3):
    return price * math.ceil(amount)


def small(start=1.0):
    """With `fee(y)` added, (y - 4.3)**2 is least at y = 3, where it is 10.69."""
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 10), initialize=start)
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + fee(model.y))
    return model


def solved(model, expected, **options):
    result = pof.solve(model, **options)
    assert result.feasible, result
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-6), result
    return result


def test_blocks_named_expressions_and_deactivated_parts():
    model = pyo.ConcreteModel()
    model.plant = pyo.Block([1, 2, 3])
    for block in model.plant.values():
        block.y = pyo.Var(bounds=(0, 10))
        block.loss = pyo.Expression(expr=(block.y - 4.3) ** 2)
    model.plant[3].impossible = pyo.Constraint(expr=model.plant[1].y >= 20)
    model.plant[3].other = pyo.Objective(expr=model.plant[3].y)
    model.plant[3].deactivate()
    model.off = pyo.Constraint(expr=model.plant[1].y <= -1)
    model.off.deactivate()
    model.range = pyo.Constraint(expr=(1, model.plant[2].y, 2))
    model.ys = pyo.Reference(model.plant[:].y)
    model.again = pyo.Reference(model.range)
    loss = model.plant[1].loss + model.plant[2].loss
    model.gain = pyo.Objective(expr=-loss - fee(model.ys[1]), sense=pyo.maximize)
    result = solved(model, -10.69 - 2.3**2)
    assert pyo.value(model.gain) == pytest.approx(result.objective)
    assert model.plant[3].y.value is None
    assert result.value(model.range) == pytest.approx(2)
    assert result.value(model.plant[:].y)[:2] == pytest.approx([3, 2])


def test_solving_again_sees_changed_parameters_and_fixed_variables():
    model = small()
    model.price = pyo.Param(initialize=3.0, mutable=True)
    model.shift = pyo.Var(initialize=0.0)
    model.shift.fix()
    model.cost.expr = (model.y - 4.3) ** 2 + fee(model.y, model.price) + model.shift
    first = solved(model, 10.69)
    model.price, model.shift.value = 1.0, 2.0
    solved(model, 0.09 + 4 + 2)
    assert (len(first.x), first.value(model.cost)) == (1, pytest.approx(10.69))


def test_an_infinite_capacity_and_bounds_that_cross_by_round_off():
    model = small()
    model.capacity = pyo.Param(initialize=math.inf, mutable=True)
    model.z = pyo.Var(bounds=(0.1 + 0.2, 0.3))
    model.room = pyo.Constraint(expr=model.y <= model.z + model.capacity)
    model.cost.expr += model.z + pof.minimum(model.capacity, 1)
    solved(model, 11.99)


def test_an_abstract_model_may_call_a_blackbox_outside_a_rule():
    model = pyo.AbstractModel()
    model.y, model.price = pyo.Var(bounds=(0, 10)), pyo.Param(initialize=3)
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + fee(model.y, model.price))
    with pytest.raises(ModelError, match="create_instance"):
        pof.solve(model)
    solved(model.create_instance(), 10.69)


def test_writing_a_blackbox_for_another_solver_is_explained(tmp_path):
    with pytest.raises(ModelError, match="'fee', which only pof can solve"):
        small().write(str(tmp_path / "model.nl"))


def test_a_clone_solves_alone():
    model = small()
    clone = model.clone()
    solved(clone, 10.69)
    assert (clone.y.value, model.y.value) == (pytest.approx(3), 1)


def test_solving_changes_nothing_but_values():
    model = small()
    model.limit = pyo.Constraint(expr=model.y <= 8)
    before = [(part.name, part.active) for part in model.component_objects()], str(model.cost.expr)
    solved(model, 10.69)
    after = [(part.name, part.active) for part in model.component_objects()], str(model.cost.expr)
    assert before == after
    assert (model.y.fixed, model.y.bounds) == (False, (0, 10))


def test_units():
    pytest.importorskip("pint")
    units = pyo.units
    model = pyo.ConcreteModel()
    model.mass = pyo.Var(bounds=(0 * units.g, 10_000 * units.g), units=units.kg)
    grams = units.convert(model.mass, to_units=units.g)
    model.cost = pyo.Objective(
        expr=(grams / 1000 - 4.3 * units.g) ** 2 + fee(model.mass / units.kg)
    )
    solved(model, 10.69)


@pytest.mark.parametrize("start", [None, -5.0, 0.0])
def test_a_start_where_the_model_is_undefined(start):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 10))
    model.z, model.w = pyo.Var(initialize=start), pyo.Var(initialize=start)
    smooth = model.z - pyo.log(model.z) + model.w - 2 * pyo.sqrt(model.w)
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + fee(model.y) + smooth)
    solved(model, 10.69)


@pytest.mark.parametrize("start", [-1, 0])
def test_a_guarded_square_root(start):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(initialize=start)
    root = pyo.Expr_if(model.y > 0, pyo.sqrt(model.y), 0)
    model.cost = pyo.Objective(expr=(root - 2) ** 2 + 0.1 * (model.y - 4) ** 2)
    solved(model, 0)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda y: 3 * pyo.ceil(y), 10.69),
        (lambda y: -pyo.floor(y), 0.49 - 5),
        (lambda y: pyo.Expr_if(y <= 3, 0, 5), 1.69),
        (lambda y: pyo.Expr_if(pyo.inequality(1, y, 3), 0, 5), 1.69),
        (lambda y: pyo.Expr_if(pyo.land(y >= 1, y <= 3), 0, 5), 1.69),
        (lambda y: pyo.Expr_if(pyo.lor(y <= 3, pyo.lnot(y < 5)), 0, 5), 0.49),
        (lambda y: 4 * pof.maximum(y - 2, 0), 5.2),
        (lambda y: pof.minimum([y, 1]), 1),
    ],
)
def test_steps_and_kinks_need_no_mark(term, expected):
    model = small()
    model.cost.expr = (model.y - 4.3) ** 2 + term(model.y)
    solved(model, expected)
    assert pyo.value(model.cost) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "callbacks",
    [
        {"function": lambda y, unit: 3 * math.ceil(y) * len(unit)},
        {"fgh": lambda given, order, fixed: (3 * math.ceil(given[0]), [0, 0], None)},
    ],
)
def test_an_external_function_needs_no_mark(callbacks):
    model = small()
    model.tariff = pyo.ExternalFunction(**callbacks)
    model.cost.expr = (model.y - 4.3) ** 2 + model.tariff(model.y, "t")
    solved(model, 10.69)


def test_a_blackbox_as_the_end_of_a_range_or_as_a_bound():
    model = small()
    model.size = pyo.Param(initialize=0.5, mutable=True)
    model.z = pyo.Var(bounds=(None, fee(model.size)))
    model.w = pyo.Var()
    model.room = pyo.Constraint(expr=pyo.inequality(-fee(model.size), model.w, fee(model.y)))
    model.cost.expr = (model.y - 4.3) ** 2 + 2 * fee(model.y) - model.w - model.z
    solved(model, 10.69 - 3)


def test_a_blackbox_that_a_parameter_switches_off_is_never_called():
    calls = []
    model = small()
    model.on = pyo.Param(initialize=0, mutable=True)
    model.cost.expr += pyo.Expr_if(model.on >= 1, pof.blackbox(calls.append)(model.y), 0)
    solved(model, 10.69)
    assert not calls


@pytest.mark.parametrize("shift", [0, 1])
def test_an_integer_picks_from_a_list(shift):
    model = pyo.ConcreteModel()
    model.k = pyo.Var(domain=pyo.Integers, bounds=(shift, 4 + shift))
    model.y = pyo.Var()
    model.link = pyo.Constraint(expr=model.y == model.k - shift)
    cost = pof.blackbox(lambda k: [9, 4, 7, 0.5, 3][k])
    model.cost = pyo.Objective(expr=(model.y - 2) ** 2 + cost(model.k - shift))
    solved(model, 1.5)
    assert model.k.value == 3 + shift
    assert pyo.value(model.cost) == pytest.approx(1.5)


def test_binaries_are_not_relaxed():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=np.dot([3, 2, 2], list(model.take.values())) <= 4)
    model.worth = pyo.Objective(expr=-np.dot([5, 3, 3], list(model.take.values())))
    solved(model, -6)


def piecewise(values, kind, representation):
    model = small()
    model.z = pyo.Var()
    model.curve = pyo.Piecewise(
        model.z,
        model.y,
        pw_pts=[0, 3, 10],
        f_rule=values,
        pw_constr_type=kind,
        pw_repn=representation,
    )
    model.cost.expr = (model.y - 4.3) ** 2 + model.z
    return model


def test_a_convex_piecewise_is_solved():
    solved(piecewise([0, 0, 70], "LB", "SOS2"), 1.69)


def test_a_transformed_disjunction_is_solved():
    model = small()
    model.cost.expr = (model.y - 4.3) ** 2
    model.either = Disjunction(expr=[[model.y <= 2], [model.y >= 6]])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    solved(model, 1.7**2)


def test_an_unsupported_component_is_never_ignored():
    model = small()
    model.v = pyo.Var()
    model.odd = Complementarity(expr=complements(model.y >= 0, model.v >= 0))
    with pytest.raises(ModelError, match=r"'odd'.*not supported"):
        pof.solve(model)


def test_a_kernel_model_is_refused():
    import pyomo.kernel

    with pytest.raises(ModelError, match="kernel"):
        pof.solve(pyomo.kernel.block())


def test_an_import_suffix_that_is_not_filled_is_mentioned():
    model = small()
    model.slack = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert "Suffix 'slack'" in solved(model, 10.69).message


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: m.cost.deactivate(), "no active objective"),
        (lambda m: m.add_component("b", pyo.Objective(expr=m.y)), "'cost', 'b'"),
        (lambda m: m.cost.set_value(fee(pyo.value(m.y))), "'cost' is the constant 3.*pof.blackbox"),
        (lambda m: m.y.fix(11), "'y' is fixed at 11"),
        (lambda m: m.y.fix(None), "'y', which is constant but has no value"),
        (lambda m: m.y.setlb(12), "'y' has the lower bound 12"),
        (lambda m: m.y.setub(m.unset), "'y' has a bound that is not a number"),
        (lambda m: m.cost.set_value(m.y * m.unset), "'unset', which is constant but has no"),
        (lambda m: m.cost.set_value(m.y**2 + math.nan * m.y), "'cost'.*not a number"),
        (lambda m: m.cost.set_value(m.y / m.zero), "'cost' holds .*division by zero"),
        (lambda m: m.cost.set_value(math.inf * m.y + 1), "'cost' holds inf"),
        (lambda m: m.cost.set_value(m.y * pyo.log(m.zero - 1)), "'cost' holds nan"),
        (lambda m: m.cost.set_value(m.table[m.y]), "'cost'.*variable but not an integer.*lookup"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.y <= m.unset)), "'c' uses 'unset'"),
        (lambda m: m.add_component("c", pyo.Constraint(expr=m.y <= math.nan)), "'c'.*nan"),
        (lambda m: setattr(m.y, "domain", m.sizes), "'y' has a domain that is not numeric"),
    ],
)
def test_a_mistake_names_its_component(spoil, message):
    model = small()
    model.unset = pyo.Param(mutable=True)
    model.zero = pyo.Param(initialize=0, mutable=True)
    model.table = pyo.Param([1, 2], initialize=1)
    model.sizes = pyo.Set(initialize=["small", "large"])
    spoil(model)
    with pytest.raises(ModelError, match=message):
        pof.solve(model)


def test_a_feasibility_problem_is_solved_and_told_so():
    model = small()
    model.cost.expr = 0
    model.dear = pyo.Constraint(expr=fee(model.y) >= 20)
    assert "'cost' is constant" in solved(model, 0).message
    assert model.y.value > 6


def test_a_model_with_every_variable_fixed_is_evaluated():
    model = small()
    model.y.fix(3)
    assert "fixed" in solved(model, 10.69).message


def test_without_a_feasible_point_the_worst_constraints_are_named():
    model = small()
    model.z = pyo.Var(bounds=(0, 1))
    model.mild = pyo.Constraint(expr=model.y + model.z >= 0)
    model.demand = pyo.Constraint(["north"], rule=lambda m, _: m.y + m.z >= 50)
    result = pof.solve(model, x0=[10], max_evaluations=10)
    assert (result.status, model.y.value) == ("infeasible", 1)
    assert "demand[north] (by 39)" in result.message
    assert "mild" not in result.message


@pytest.mark.parametrize(
    "rule", [lambda m: pyo.Constraint.Infeasible, lambda m: m.y >= 11, lambda m: m.y - m.y >= 1]
)
def test_a_plainly_impossible_constraint_is_named(rule):
    model = small()
    model.never = pyo.Constraint(rule=rule)
    result = pof.solve(model, max_evaluations=10)
    assert result.status == "infeasible"
    assert "never" in result.message


def test_an_unbounded_model_names_the_variable():
    model = small()
    model.z = pyo.Var()
    model.cost.expr += model.z
    result = pof.solve(model)
    assert result.status == "unbounded"
    assert "'z'" in result.message


def wide(size, calls):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(size), bounds=(0, 1))

    @pof.blackbox
    def simulator(y):
        calls.append(y)
        return y.sum()

    model.cost = pyo.Objective(expr=simulator(model.y))
    return model


def test_a_large_index_is_blamed_on_its_blackbox():
    calls = []
    with pytest.warns(UserWarning, match="51 from blackbox 'simulator'"):
        pof.reformulate(wide(51, calls))
    with pytest.raises(ModelError, match="5000 from blackbox 'simulator'"):
        pof.solve(wide(5000, calls))
    assert not calls


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_evaluation": 3}, "Did you mean 'max_evaluations'"),
        ({"x0": [1, 2]}, "x0 has 2 value.* index has 1"),
        ({"index": ["y"]}, "expressions of the model"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(ModelError, match=message):
        pof.solve(small(), **options)


def test_a_model_with_a_table_pickles():
    table = pof.lookup([3, 10], [9, 20], kind="up_to")
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 10))
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + table(model.y))
    solved(pickle.loads(pickle.dumps(model)), 10.69)


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
@pytest.mark.parametrize(
    "limit",
    [lambda k: 0.1 * k <= 0.3, lambda k: 0.1 * k == 0.3, lambda k: k + 1021.1 <= 1024.1],
)
def test_round_off_in_a_limit_does_not_cost_a_whole_step(domain, limit):
    model = pyo.ConcreteModel()
    model.k = pyo.Var(domain=domain, bounds=(0, 9))
    model.limit = pyo.Constraint(expr=limit(model.k))
    model.gain = pyo.Objective(expr=pyo.floor(model.k), sense=pyo.maximize)
    solved(model, 3)


def test_round_off_in_the_bound_of_an_integer_does_not_cost_a_value():
    model = pyo.ConcreteModel()
    model.k = pyo.Var(domain=pyo.Integers, bounds=(0, 0.3 / 0.1))
    model.limit = pyo.Constraint(expr=model.k <= 0.3 / 0.1)
    model.gain = pyo.Objective(expr=model.k, sense=pyo.maximize)
    solved(model, 3)


def test_a_constraint_that_no_integer_meets_is_named():
    model = pyo.ConcreteModel()
    model.k = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.odd = pyo.Constraint(expr=2 * model.k == 5)
    model.cost = pyo.Objective(expr=model.k)
    result = pof.solve(model)
    assert result.status == "infeasible"
    assert "odd (by 1)" in result.message


def test_a_blackbox_that_reads_a_variable_for_itself_gets_a_warning():
    model = small()
    model.z = pyo.Var(range(2), bounds=(0, 1), initialize=0)
    model.rate = pyo.Param(initialize=2, mutable=True)

    class Plant:
        def cost(self, y):
            return y + self.model.z[0].value

    plant = Plant()
    plant.model = model
    for function, hidden in (
        (lambda y: y + pyo.value(model.z[1]), True),
        (lambda y: y + sum(model.z[i].value for i in range(2)), True),
        (plant.cost, True),
        (lambda y: y * pyo.value(model.rate) / model.y.ub, False),
    ):
        model.cost.expr = pof.blackbox(function)(model.y) + model.z[0]
        message = pof.solve(model, max_evaluations=1).message
        assert ("seems to read the variable" in message) == hidden
