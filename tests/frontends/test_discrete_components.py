"""Disjunctions, logic, ordered sets, domains with gaps and subscripts, against enumeration."""

import itertools

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction

import pof_model as pof
from pof_model import ModelError


def solved(model, expected):
    result = pof.solve(model)
    assert result.feasible, result
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-6), result
    assert pyo.value(model.cost) == pytest.approx(expected, rel=1e-6, abs=1e-6)
    return result


def nearest(target, **declaration):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**declaration)
    model.cost = pyo.Objective(expr=(model.x - target) ** 2)
    return model


def names(model):
    return [part.name for part in model.component_objects(active=True, descend_into=True)]


@pytest.mark.parametrize(
    "representation",
    ["SOS2", "BIGM_BIN", "BIGM_SOS1", "CC", "DCC", "DLOG", "LOG", "MC", "INC"],
)
def test_piecewise(representation):
    model = pyo.ConcreteModel()
    model.x, model.z = pyo.Var(bounds=(0, 8)), pyo.Var()
    model.curve = pyo.Piecewise(
        model.z,
        model.x,
        pw_pts=[0, 2, 4, 6, 8],
        f_rule=[0, 6, 7, 12, 13],
        pw_constr_type="EQ",
        pw_repn=representation,
    )
    model.need = pyo.Constraint(expr=model.x >= 3)
    model.cost = pyo.Objective(expr=model.z - model.x)
    if not representation.startswith("BIGM"):
        solved(model, 7 - 4)
        return
    # Pyomo's own constraints miss the curve, so the reference is another solver on the same ones.
    twin = model.clone()
    if representation == "BIGM_SOS1":
        twin.curve.BIGM_constraint4.deactivate()
        for weight in twin.curve.sos1_y.values():
            weight.domain = pyo.Binary
    pyo.SolverFactory("appsi_highs").solve(twin)
    assert "Choose another pw_repn" in solved(model, pyo.value(twin.cost)).message


@pytest.mark.parametrize("by_suffix", [False, True])
@pytest.mark.parametrize("level", [1, 2])
def test_an_ordered_set_of_unbounded_variables(level, by_suffix):
    targets, weights = [5, -4, 1, -6], [1, 3, 2, 4]
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4))
    model.cost = pyo.Objective(expr=sum(abs(model.x[i] - t) for i, t in enumerate(targets)))
    if by_suffix:
        model.sosno, model.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
        for i, weight in enumerate(weights):
            model.sosno[model.x[i]], model.ref[model.x[i]] = 1 if level == 1 else -1, weight
    else:
        model.few = pyo.SOSConstraint(var=model.x, sos=level, weights=dict(enumerate(weights)))
    result = solved(model, 16 - 6 if level == 1 else 16 - 10)
    assert model.x[0].value == model.x[2].value == 0
    assert list(result.variables) == [f"x[{i}]" for i in range(4)]


def test_a_disjunction_needs_no_bounds_and_leaves_the_model_alone():
    model = nearest(4.3)
    model.either = Disjunction(expr=[[model.x <= 2], [model.x >= 6]])
    before = names(model)
    result = solved(model, 1.7**2)
    assert [d.indicator_var.value for d in model.either.disjuncts] == [False, True]
    assert result.value(model.either.disjuncts[1].indicator_var) == 1
    assert names(model) == before


def test_a_distant_disjunct_is_not_cut_off():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(), pyo.Var()
    model.either = Disjunction(expr=[[model.x == 1, model.y == 0], [model.x == 3e7, model.y == -5]])
    model.cost = pyo.Objective(expr=model.y + 1e-7 * model.x)
    solved(model, -2)


def nested(target):
    model = nearest(target, bounds=(-20, 20))
    model.low, model.high = Disjunct(), Disjunct()
    model.low.limit = pyo.Constraint(expr=model.x <= 1)
    model.high.inner = Disjunction(expr=[[pyo.inequality(4, model.x, 5)], [model.x == 9]])
    model.outer = Disjunction(expr=[model.low, model.high])
    return model


@pytest.mark.parametrize(
    ("target", "best", "inner"), [(2, 1, [0, 0]), (3, 4, [1, 0]), (8, 9, [0, 1])]
)
def test_nested_disjunctions(target, best, inner):
    model = nested(target)
    solved(model, (target - best) ** 2)
    assert [d.indicator_var.value for d in model.high.inner.disjuncts] == inner


def test_fixed_and_deactivated_disjuncts():
    model = nested(2)
    model.high.indicator_var.fix(True)
    solved(model, 4)
    model = nested(8)
    model.high.deactivate()
    solved(model, 49)
    model.high.indicator_var.unfix()
    with pytest.raises(ModelError, match="'high' is deactivated"):
        pof.solve(model)


def test_an_inclusive_disjunction_may_hold_twice():
    model = nearest(3, bounds=(0, 9))
    model.some = Disjunction(expr=[[model.x >= 2], [model.x <= 4]], xor=False)
    model.cost.expr -= sum(d.binary_indicator_var for d in model.some.disjuncts)
    solved(model, -2)


def test_a_disjunct_may_be_undefined_where_it_is_not_chosen():
    model = nearest(-3, bounds=(-5, 5))
    model.either = Disjunction(expr=[[pyo.log(model.x) >= 1], [model.x <= -4]])
    solved(model, 1)


PROPOSITIONS = {
    "implies": lambda a, b, c, d: a.implies(b & ~c),
    "xor": lambda a, b, c, d: a.xor(c) & b.equivalent_to(~d),
    "or": lambda a, b, c, d: pyo.lor(~a & b, ~c & d),
    "exactly": lambda a, b, c, d: pyo.exactly(3, a, b, c, d),
    "counts": lambda a, b, c, d: pyo.atleast(2, a, b, c).implies(pyo.atmost(0, a, ~d)),
    "not exactly": lambda a, b, c, d: ~pyo.exactly(2, a, b, c, d),
}


@pytest.mark.parametrize("name", PROPOSITIONS)
def test_logical_constraints(name):
    prices = [-4, 2, -3, 1.5]
    model = pyo.ConcreteModel()
    model.on = pyo.BooleanVar(range(4))
    model.rule = pyo.LogicalConstraint(expr=PROPOSITIONS[name](*model.on.values()))
    model.cost = pyo.Objective(expr=sum(pyo.Expr_if(model.on[i], prices[i], 0) for i in range(4)))
    costs = []
    for values in itertools.product([False, True], repeat=4):
        model.on.set_values(dict(enumerate(values)))
        costs += [pyo.value(model.cost)] if pyo.value(model.rule.expr) else []
    result = solved(model, min(costs))
    assert pyo.value(model.rule.expr)
    assert result.variables == {f"on[{i}]": model.on[i].value for i in range(4)}


def test_logic_on_indicators_and_integers():
    model = nested(8)
    model.k = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 3))
    model.apart = pyo.LogicalConstraint(expr=pyo.all_different(model.k[0], model.k[1]))
    last = model.high.inner.disjuncts[1].indicator_var
    model.dear = pyo.LogicalConstraint(expr=last.implies(model.k[0] >= 2))
    model.cost.expr += model.k[0] + model.k[1]
    solved(model, 1 + 2)


def test_a_violated_proposition_is_named():
    model = nearest(0)
    model.on = pyo.BooleanVar()
    model.on.fix(False)
    model.needed = pyo.LogicalConstraint(expr=model.on)
    result = pof.solve(model)
    assert not result.feasible
    assert "needed" in result.message


DOMAINS = {
    "few": (lambda: pyo.Set(initialize=[7, 1, 2]), 5, 7),
    "tenths": (lambda: pyo.Set(initialize=[0.1, 0.2, 0.3, 0.4]), 0.31, 0.3),
    "grid": (lambda: pyo.RangeSet(1000, 5000, 0.1), 2718.27, 1000 + 0.1 * 17183),
    "endless": (lambda: pyo.RangeSet(3, None, 5), 1001, 1003),
    "zero or range": (lambda: pyo.RangeSet(0, 0) | pyo.RangeSet(5, 9, 0), 2, 0),
    "open-ended": (lambda: pyo.RangeSet(0, 1, 0) | pyo.RangeSet(5, None, 0), 3.5, 5),
    "mixed": (lambda: pyo.RangeSet(0, 1, 0) | pyo.RangeSet(10, 1000, 7), 26, 24),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_a_domain_with_gaps_gives_a_true_member(name):
    make, target, best = DOMAINS[name]
    model = pyo.ConcreteModel()
    model.allowed = make()
    model.x = pyo.Var(domain=model.allowed)
    model.cost = pyo.Objective(expr=abs(model.x - target))
    result = solved(model, abs(target - best))
    assert model.x.value == pytest.approx(best, abs=1e-7)
    assert model.x.value in model.allowed
    assert result.variables == {"x": model.x.value}
    assert result.value(model.x) == model.x.value


def test_a_blackbox_is_called_on_members_only():
    seen, prices = set(), {1: 5.0, 2: 4.0, 7: 1.0, 12: 3.0}

    @pof.blackbox
    def price(size):
        seen.add(size)
        return prices[size]

    model = pyo.ConcreteModel()
    model.sizes = pyo.Set(initialize=list(prices))
    model.x = pyo.Var(domain=model.sizes)
    model.cost = pyo.Objective(expr=price(model.x))
    solved(model, 1)
    assert seen <= set(prices)


def test_bounds_cut_a_domain_and_no_message_lists_it():
    model = nearest(0, domain=pyo.RangeSet(0, 500, 0.1), bounds=(0.25, 9))
    solved(model, 0.09)
    model.x.setub(0.28)
    with pytest.raises(ModelError, match="No member of the domain of variable 'x'") as refusal:
        pof.solve(model)
    assert len(str(refusal.value)) < 200


def test_components_subscripted_by_variables():
    table = {(i, j): (3 * i + 5 * j) % 7 for i in range(1, 4) for j in range(3)}
    model = pyo.ConcreteModel()
    model.price = pyo.Param(list(table), initialize=table)
    model.y = pyo.Var(range(3), bounds=lambda _, j: (2 - j, 9))
    model.i = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    model.j = pyo.Var(domain=pyo.Integers, bounds=(0, 2))
    model.cost = pyo.Objective(expr=model.price[model.i + 1, model.j] + 0.7 * model.y[model.j])
    solved(model, min(price + 0.7 * (2 - j) for (_, j), price in table.items()))
    model.i.setub(3)
    with pytest.raises(ModelError, match=r"can reach the subscript \[4, 0\]"):
        pof.solve(model)
