"""`@pof.blackbox`, `pof.maximum` and `pof.lookup`, the same in both libraries."""

import functools
import gc
import math
import pickle
from decimal import Decimal

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pof_model as pof
from pof_model import ModelError


@pytest.fixture(params=["pyomo", "casadi"])
def build(request):
    """Makes a model that minimises `objective(list of variables in [0, 10])`."""

    def in_pyomo(objective, size=1):
        model = pyo.ConcreteModel()
        model.y = pyo.Var(range(size), bounds=(0, 10), initialize=1)
        model.cost = pyo.Objective(expr=objective(list(model.y.values())))
        return model

    def in_casadi(objective, size=1):
        opti = ca.Opti()
        y = opti.variable(size)
        opti.subject_to(opti.bounded(0, y, 10))
        opti.minimize(objective(ca.vertsplit(y)))
        return opti

    return in_pyomo if request.param == "pyomo" else in_casadi


def test_on_numbers_it_is_the_plain_function():
    @pof.blackbox(outputs=2)
    def pair(items, *, label):
        """Doc."""
        return items, label

    items = [1, 2]
    assert pair(items, label="a")[0] is items
    assert (pair.__name__, pair.__doc__) == ("pair", "Doc.")


def test_arguments_arrive_as_floats_arrays_and_constants(build):
    seen, settings = [], {"mode": "fast"}

    @pof.blackbox
    def probe(*positional, **keywords):
        seen.append((positional, keywords))
        return 0

    def objective(y):
        grid = np.array([[y[0], 1], [2, y[1]]], dtype=object)
        return probe(y[0], [y[1], 7], (v for v in y), grid, "a", None, k=y[1], settings=settings)

    phi = pof.reformulate(build(objective, 2))
    assert (phi.dimension, phi([3, 4])) == (2, 0)
    (scalar, mixed, generated, grid, *constants), keywords = seen[-1]
    assert type(scalar) is float
    assert (mixed.tolist(), generated.tolist(), grid.tolist()) == ([4, 7], [3, 4], [[3, 1], [2, 4]])
    assert (constants, keywords) == (["a", None], {"k": 4, "settings": settings})


def test_pyomo_containers_arrive_as_arrays():
    model = pyo.ConcreteModel()
    model.y = pyo.Var([1, 2], ["a", "b"], initialize=lambda _, i, j: 10 * i + (j == "b"))
    model.weights = pyo.Param([1, 2], initialize={1: 5, 2: 6})
    model.price = pyo.Param(initialize=2.5)
    model.fuel = pyo.Param(initialize="gas", mutable=True, within=pyo.Any)
    seen = []
    probe = pof.blackbox(lambda *arguments: seen.append(arguments) or 0)
    series = pd.Series(list(model.y.values())[:2])
    pyo.value(probe(model.y, model.y[:, "b"], series, model.weights, model.price, model.fuel))
    arrays = [part.tolist() for part in seen[0][:4]]
    assert arrays == [[10, 11, 20, 21], [11, 21], [10, 11], [5, 6]]
    assert seen[0][4:] == (2.5, "gas")
    assert pof.blackbox(math.ceil)(model.price) == 3
    with pytest.raises(ModelError, match="was given the Block"):
        probe(model)
    with pytest.raises(ModelError, match="dictionary of expressions"):
        probe(dict(model.y.items()))


def test_a_constant_counts_as_it_was_at_the_call(build):
    scaled = pof.blackbox(lambda y, settings: y * settings["factor"])

    def objective(y):
        settings, total = {}, 0
        for settings["factor"] in (1, 10):
            total += scaled(y[0], settings)
        return total

    assert pof.reformulate(build(objective))([2]) == 22


def test_several_outputs_unpack_and_cost_one_call(build):
    calls = []

    @pof.blackbox(outputs=2)
    def plant(y):
        calls.append(y)
        return y + 1, 10 * y

    def objective(y):
        first, second = plant(y[0])
        return first * second + plant(y[0])[1]

    assert pof.reformulate(build(objective))([2]) == 80
    assert calls == [2]


def test_several_outputs_are_a_casadi_column():
    y = ca.MX.sym("y")
    column = pof.blackbox(lambda y: [y, 2 * y], outputs=2)(y)
    uses = [ca.sum1(column), np.array([[1, 2]]) @ column, ca.vertcat(column, 1).T, column + 1]
    values = ca.Function("uses", [y], uses)(3)
    assert [value.nonzeros() for value in values] == [[9], [15], [3, 6, 1], [4, 7]]


def test_nested_blackboxes_and_affine_arguments_share_a_coordinate(build):
    ceil, square = pof.blackbox(math.ceil), pof.blackbox(lambda v: v * v)
    phi = pof.reformulate(build(lambda y: square(ceil(sum(y) / 5)) + ceil(2 * sum(y) + 1), 2))
    assert (phi.dimension, phi([1.5])) == (1, 4 + 16)


@pytest.mark.parametrize(
    "returned",
    [np.float32(1), np.array([1]), np.array(1.0), [1], 1, True, np.True_, Decimal(1), ca.DM(1)],
)
def test_any_kind_of_number_may_be_returned(build, returned):
    assert pof.reformulate(build(lambda y: pof.blackbox(lambda _: returned)(y[0])))([2]) == 1


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        ([1, 2], r"returned 2 value.*outputs=2"),
        ("1", "returned str"),
        ({"cost": 1}, "returned dict"),
        (ca.SX.sym("s"), "returned an expression"),
        (pyo.Var(), "returned an expression"),
    ],
)
def test_a_wrong_return_is_explained(build, returned, message):
    def plant(_):
        return returned

    with pytest.raises(ModelError, match=f"'plant' {message}"):
        pof.solve(build(lambda y: pof.blackbox(plant)(y[0])))


def test_changing_arguments_in_place_harms_nothing(build):
    @pof.blackbox
    def vandal(y, weights):
        y *= weights
        weights += 1
        return y.sum()

    phi = pof.reformulate(build(lambda y: vandal(y, np.array([1.0, 10.0])) + y[0], 2))
    assert [phi([1, 2]), phi([2, 3]), phi([1, 2])] == [22, 34, 22]


class Carrier:
    price = 3

    def quote(self, amount, extra=0):
        return self.price * math.ceil(amount) + extra

    __call__ = quote
    marked = pof.blackbox(quote)


@pytest.mark.parametrize(
    "make",
    [
        lambda: pof.blackbox(Carrier().quote),
        lambda: pof.blackbox(Carrier()),
        lambda: Carrier().marked,
        lambda: pof.blackbox(functools.partial(Carrier().quote, extra=0)),
        lambda: functools.partial(pof.blackbox(Carrier().quote), extra=0),
    ],
)
def test_any_callable_works_though_nobody_keeps_it(build, make):
    model = build(lambda y: make()(y[0]))
    gc.collect()
    assert pof.reformulate(model)([2.5]) == 9


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: pof.blackbox(2),
        lambda: pof.blackbox(pyo.Var()),
        lambda: pof.blackbox(outputs=0),
        lambda: pof.blackbox(timeout=-1),
        lambda: pof.maximum([]),
        lambda: pof.maximum(ca.MX.sym("v", 3), 0),
    ],
)
def test_misuse_is_refused(misuse):
    with pytest.raises(ModelError):
        misuse()


def test_extrema_of_numbers():
    assert (pof.maximum(1, 3, 2), pof.minimum({"a": 2, "b": 1}), pof.maximum(ca.DM([1, 4]))) == (
        3,
        1,
        4,
    )


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("step", [5, 5, 5, 7, 7, 1, 1]),
        ("up_to", [5, 5, 7, 7, 1, 1, 1]),
        ("linear", [5, 5, 6, 7, 4, 1, 1]),
    ],
)
def test_the_kinds_of_table(build, kind, expected):
    arguments = [0, 1, 2, 3, 4, 5, 6]
    table = pickle.loads(pickle.dumps(pof.lookup([3, 1, 5], [7, 5, 1], kind=kind)))
    assert table(arguments).tolist() == expected
    phi = pof.reformulate(build(lambda y: table(y[0])))
    assert [phi([argument]) for argument in arguments] == expected


@given(st.dictionaries(st.integers(-9, 9), st.floats(-1e3, 1e3), min_size=1), st.floats(-10, 10))
def test_a_step_table_gives_the_value_of_the_last_point_reached(rows, argument):
    reached = max((point for point in rows if point <= argument), default=min(rows))
    assert pof.lookup(list(rows), list(rows.values()))(argument) == rows[reached]


def test_a_table_from_a_data_frame_is_solved(build):
    frame = pd.DataFrame({"tonnes": [3, 6, math.inf], "price": [9, 20, 30]}, index=[7, 5, 6])
    for table in (
        pof.lookup("tonnes", "price", data=frame, kind="up_to"),
        pof.lookup(frame["tonnes"], frame["price"], kind="up_to"),
    ):
        model = build(lambda y, table=table: (y[0] - 4.3) ** 2 + table(y[0]))
        assert pof.solve(model).objective == pytest.approx(10.69)


def test_a_table_works_on_each_element():
    table, y = pof.lookup([0, 1], [5, 7]), ca.MX.sym("y", 2)
    assert ca.Function("f", [y], [table(y)])([0.5, 1]).nonzeros() == [5, 7]
    model = pyo.ConcreteModel()
    model.y = pyo.Var([0, 1], initialize=lambda _, i: i)
    assert [pyo.value(entry) for entry in table(model.y)] == [5, 7]


@pytest.mark.parametrize(
    ("points", "values", "options", "message"),
    [
        ([1, 2], [1], {}, "2 points and 1 values"),
        ([], [], {}, "at least one"),
        ([1, 1], [1, 2], {}, "1 is listed twice"),
        ([1, 2], [1, None], {}, "entry 1 of the values"),
        ([1, math.inf], [1, 2], {"kind": "linear"}, "entry 1 of the points"),
        ([1, 2], ["low", "high"], {}, "which is not a number"),
        ([1, 2], [1, ca.MX.sym("p")], {}, "expressions"),
        ([1], [1], {"kind": "linaer"}, "Did you mean 'linear'"),
        ("tones", "price", {"data": {"tonnes": [1], "price": [1]}}, "Did you mean 'tonnes'"),
        ("tonnes", "price", {}, "data="),
    ],
)
def test_a_faulty_table_is_explained(points, values, options, message):
    with pytest.raises(ModelError, match=message):
        pof.lookup(points, values, **options)


@pytest.mark.parametrize("column", [dict, pd.Series])
def test_keyed_columns_of_a_table_are_paired_by_key(column):
    table = pof.lookup(column({"small": 1, "large": 2}), column({"large": 20, "small": 10}))
    assert table([1, 2]).tolist() == [10, 20]
