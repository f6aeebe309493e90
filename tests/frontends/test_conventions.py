"""Conventions of Pyomo and CasADi that their users rely on."""

import copy
import math
import pickle

import casadi as ca
import cloudpickle
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy.sparse import coo_matrix

import pof_model as pof
from pof_model.frontends.frontend import translate
from pof_solvers.blackboxes.journal.fingerprint import fingerprints
from support import ROOT


@pof.blackbox
def fee(amount, price=3):
    return price * math.ceil(amount)


@pytest.mark.parametrize(
    "copied",
    [
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: pickle.loads(cloudpickle.dumps(model)),
        copy.deepcopy,
        lambda model: model.clone(),
    ],
)
def test_a_model_with_a_decorated_blackbox_can_be_copied(copied):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 10), initialize=1)
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + fee(model.y, price=3))
    twin = copied(model)
    assert pof.solve(twin).objective == pytest.approx(10.69)
    assert (twin.y.value, model.y.value) == (pytest.approx(3), 1)


def test_a_sparse_variable_arrives_whole():
    model = pyo.ConcreteModel()
    model.y = pyo.Var(range(3), dense=False, initialize=lambda _, i: i + 1)
    assert model.y[1].value == 2
    assert pyo.value(pof.blackbox(lambda y: y @ [100, 10, 1])(model.y)) == 123
    model.z = pyo.Var(range(3), dense=False, initialize=lambda _, i: i + 1)
    assert pyo.value(pof.maximum(model.z)) == 3


@pytest.mark.parametrize(
    "position", [lambda m: 1, lambda m: np.int64(1), lambda m: m.fixed, lambda m: m.mutable - 1]
)
def test_an_external_function_can_subscript_with_an_integer(position):
    model = pyo.ConcreteModel()
    model.y = pyo.Var(bounds=(0, 9))
    model.fixed, model.mutable = pyo.Param(initialize=1), pyo.Param(initialize=2, mutable=True)
    model.miss = pyo.ExternalFunction(lambda y, k: (y - [2, 5][k]) ** 2 + np.array([3, 4])[k])
    model.cost = pyo.Objective(expr=model.miss(model.y, position(model)))
    assert pof.solve(model).objective == pytest.approx(4)


def test_pyomos_scaling_factors_and_name_are_read():
    model = pyo.ConcreteModel(name="pilot plant")
    model.unit = pyo.Block()
    model.unit.x, model.y = pyo.Var(range(2)), pyo.Var()
    model.cost = pyo.Objective(expr=model.unit.x[0] + model.unit.x[1] + model.y)
    model.unit.rows = pyo.Constraint(range(2), rule=lambda unit, i: unit.x[i] >= model.y**2)
    assert translate(model).problem.scales is None
    model.scaling_factor, model.unit.scaling_factor = pyo.Suffix(), pyo.Suffix()
    model.unit.scaling_factor[model.unit.x] = 10
    model.unit.scaling_factor[model.unit.x[1]] = 20
    model.unit.scaling_factor[model.unit.rows[1]] = 1e-3
    model.scaling_factor[model.cost] = 7
    problem = translate(model).problem
    np.testing.assert_equal(problem.scales.variables, [10, 20, np.nan])
    np.testing.assert_equal(problem.scales.rows, [np.nan, 1e-3])
    assert (problem.scales.objective, problem.name) == (7, "pilot plant")
    model.name = "unknown"
    assert translate(model).problem.name is None


def test_optis_scales_are_read():
    opti = ca.Opti()
    _, x, y = opti.variable(), opti.variable(2), opti.variable()
    opti.minimize(ca.sumsqr(x) + y)
    opti.subject_to(y >= x[0])
    assert translate(opti).problem.scales is None
    opti.set_linear_scale(x, ca.DM([1e-3, 5]))
    opti.subject_to(x * y >= 4, ca.DM([2, 8]))
    scales = translate(opti).problem.scales
    np.testing.assert_equal(scales.variables, [1e3, 0.2, np.nan])
    np.testing.assert_equal(scales.rows, [np.nan, 0.5, 0.125])


class Bowl(ExternalGreyBoxModel):
    def input_names(self):
        return ["a", "b"]

    def output_names(self):
        return ["depth", "total"]

    def set_input_values(self, values):
        self.a, self.b = values

    def evaluate_outputs(self):
        return np.array([(self.a - 1) ** 2 + 2 * (self.b - 2) ** 2, self.a + self.b])


class BowlWithSlopes(Bowl):
    def evaluate_jacobian_outputs(self):
        return coo_matrix([[2 * (self.a - 1), 4 * (self.b - 2)], [1, 1]])


class BowlOnALine(BowlWithSlopes):
    def equality_constraint_names(self):
        return ["line"]

    def evaluate_equality_constraints(self):
        return np.array([self.a - self.b])

    def evaluate_jacobian_equality_constraints(self):
        return coo_matrix([[1.0, -1.0]])


class BowlAsObjective(Bowl):
    def has_objective(self):
        return True

    def evaluate_objective(self):
        return self.evaluate_outputs().sum()


def grey_box(kind):
    model = pyo.ConcreteModel()
    model.box = ExternalGreyBoxBlock(external_model=kind())
    for variable in model.box.inputs.values():
        variable.bounds, variable.value = (-5, 5), 0
    if kind is not BowlAsObjective:
        model.cost = pyo.Objective(expr=sum(model.box.outputs.values()))
    return model


@pytest.mark.parametrize(
    ("kind", "a", "b"),
    [
        (Bowl, 0.5, 1.75),
        (BowlWithSlopes, 0.5, 1.75),
        (BowlAsObjective, 0.5, 1.75),
        (BowlOnALine, 4 / 3, 4 / 3),
    ],
)
def test_a_grey_box_block(kind, a, b):
    model = grey_box(kind)
    result = pof.solve(model)
    assert result.objective == pytest.approx((a - 1) ** 2 + 2 * (b - 2) ** 2 + a + b, rel=1e-5)
    assert model.box.outputs["total"].value == pytest.approx(a + b, abs=1e-2)


def test_a_grey_boxs_jacobian_comes_row_by_row():
    def site(kind):
        graph = translate(grey_box(kind)).problem.program.graph
        return graph.data[graph.operators.index("blackbox")]

    assert site(BowlOnALine).gradient.invoke([3, 5]) == (4, 12, 1, 1, 1, -1)
    assert site(Bowl).gradient is None


def test_fingerprints_that_reach_pofs_own_objects_are_those_of_the_release():
    graph = translate(pof.load(ROOT / "tests" / "data" / "nested_marks.py")).problem.program.graph
    sites = [graph.data[node] for node, name in enumerate(graph.operators) if name == "blackbox"]
    assert [found.id for found in fingerprints(sites)] == ["33079456c529fb43", "51cd1cc245442e87"]


def test_a_call_away_from_the_answer_is_counted_and_made_once():
    model, seen = pyo.ConcreteModel(), []
    model.y = pyo.Var(bounds=(0, 10), initialize=1)
    steps = pof.blackbox(lambda y: seen.append(y) or 3 * math.ceil(y))
    model.cost = pyo.Objective(expr=(model.y - 4.3) ** 2 + steps(model.y))
    result = pof.solve(model)
    assert sum(result.calls.values()) == len(seen)
    assert [result.value(steps(model.y + 20.5)) for _ in range(2)] == [72, 72]
    assert sum(result.calls.values()) == len(seen) == len(set(seen))
