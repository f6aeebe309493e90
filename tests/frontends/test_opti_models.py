"""`casadi.Opti` models as people write them."""

import gc
import math

import casadi as ca
import numpy as np
import pytest

import pof_model as pof
from pof_model import ModelError


@pof.blackbox
def fee(amount, price=3):
    return price * math.ceil(amount)


def small():
    """The model, y, and a cost that is least at y = 3, where it is 10.69."""
    opti = ca.Opti()
    y = opti.variable()
    opti.subject_to(opti.bounded(0, y, 10))
    return opti, y, (y - 4.3) ** 2 + fee(y)


def solved(opti, objective, expected, **options):
    opti.minimize(objective)
    result = pof.solve(opti, **options)
    assert result.feasible, result
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-6), result
    assert result.value(objective) == pytest.approx(result.objective)
    return result


def test_solving_again_sees_a_changed_parameter():
    opti, y, _ = small()
    price, unused = opti.parameter(), opti.parameter(2)
    opti.set_value(unused[0], 1)
    for value, expected in [(3, 10.69), (1, 4.09)]:
        opti.set_value(price, value)
        result = solved(opti, (y - 4.3) ** 2 + fee(y, price), expected)
        assert (len(result.x), result.value(price)) == (1, value)


def test_matrix_variables_keep_their_shape():
    opti, y, cost = small()
    plain = opti.variable(2, 3)
    symmetric = opti.variable(2, 2, "symmetric")
    lower = opti.variable(ca.Sparsity.lower(2))
    wanted = np.arange(6).reshape(2, 3)
    cost += ca.sumsqr(plain - wanted) + ca.sumsqr(symmetric - np.array([[1, 2], [4, 5]]))
    result = solved(opti, cost + ca.sumsqr(lower - np.array([[1, 0], [2, 3]])), 12.69)
    assert result.value(plain) == pytest.approx(wanted, abs=1e-6)
    assert result.value(symmetric) == pytest.approx(np.array([[1, 3], [3, 5]]))
    assert result.value(lower) == pytest.approx(np.array([[1, 0], [2, 3]]))
    assert result.value([y, 2 * y]) == pytest.approx([3, 6])
    assert result.variables["plain[1,0]"] == pytest.approx(3)
    assert result.variables["lower[1,1]"] == pytest.approx(3)


def test_variables_made_in_a_loop_have_distinct_names():
    opti, total = ca.Opti(), 0
    for k in range(3):
        state = opti.variable()
        total += (state - k) ** 2
    expected = {"state#0": 0, "state#1": 1, "state#2": 2}
    assert solved(opti, total, 0).variables == pytest.approx(expected, abs=1e-6)


def test_scaling_and_unused_variables_change_nothing():
    opti, y, cost = small()
    unused = opti.variable()
    opti.set_domain(unused, "integer")
    opti.set_initial(unused, 7)
    opti.variable(0)
    opti.set_linear_scale(y, 100, 2)
    opti.set_initial(y, 5)
    opti.subject_to(y**2 <= 50, 50)
    result = solved(opti, cost, 10.69)
    assert result.variables == pytest.approx({"y": 3, "unused": 7})
    assert (len(result.x), pof.reformulate(opti).x0[0]) == (1, 5)


def test_cleared_constraints_are_gone():
    opti, y, cost = small()
    opti.subject_to(ca.vertcat(y, y, y) >= 8)
    opti.subject_to()
    opti.subject_to(ca.vertcat(y, 10 - y) >= 0)
    solved(opti, cost, 10.69)


def test_the_model_is_left_as_it_was():
    opti, y, _ = small()
    opti.set_initial(y, 1)
    opti.minimize((y - 4.3) ** 2)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    before = str(opti), str(opti.initial()), dict(vars(opti))
    pof.solve(opti)
    assert (str(opti), str(opti.initial()), vars(opti)) == before
    assert opti.solve().value(y) == pytest.approx(4.3)


@pytest.mark.parametrize(
    "pick",
    [
        lambda k: pof.blackbox(lambda i: [9, 4, 7, 0.5, 3][i])(k),
        lambda k: pof.blackbox(lambda i: np.array([0, 9, 4, 7, 0.5, 3])[i])(k + 1),
        lambda k: ca.MX(ca.DM([9, 4, 7, 0.5, 3]))[k],
        lambda k: ca.conditional(k, [9, 4, 7, 0.5], 3),
        pof.lookup(range(5), [9, 4, 7, 0.5, 3]),
    ],
)
def test_an_integer_picks_from_a_list(pick):
    opti = ca.Opti()
    k, y = opti.variable(), opti.variable()
    cost = (y - 2) ** 2 + pick(k)
    opti.set_domain(k, "integer")
    opti.subject_to([opti.bounded(0, k, 4), y == k])
    assert solved(opti, cost, 1.5).value(k) == 3


def test_bounds_may_hold_blackboxes():
    opti, y, cost = small()
    size, z, w = opti.parameter(), opti.variable(), opti.variable()
    opti.set_value(size, 0.5)
    opti.subject_to([opti.bounded(-fee(size), z, fee(y)), w == fee(size)])
    solved(opti, cost + fee(y) - z + w, 13.69)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (lambda y: 3 * ca.ceil(y), 10.69),
        (lambda y: -ca.floor(y), 0.49 - 5),
        (lambda y: 2 * ca.sign(y - 3) ** 2, 1.69),
        (lambda y: ca.if_else(y <= 3, 0, 5), 1.69),
        (lambda y: ca.if_else(ca.logic_or(y <= 3, y >= 5), 0, 5, True), 0.49),
        (lambda y: 5 * (y > 3), 1.69),
        (lambda y: 4 * pof.maximum(ca.vertcat(y - 2, 0)), 5.2),
        (lambda y: ca.fmod(y, 2), 0.09),
    ],
)
def test_steps_and_kinks_need_no_mark(term, expected):
    opti, y, _ = small()
    solved(opti, (y - 4.3) ** 2 + term(y), expected)


@pytest.mark.parametrize("start", [-1, 0])
@pytest.mark.parametrize("size", [1, 2])
def test_a_guarded_square_root(start, size):
    opti = ca.Opti()
    y = opti.variable(size)
    opti.set_initial(y, start)
    root = ca.if_else(ca.sum1(y) > 0, ca.sqrt(ca.sum1(y)), 0)
    solved(opti, (root - 2) ** 2 + 0.1 * ca.sumsqr(y - 4 / size), 0)


def interpolant(kind):
    grid = np.linspace(-1, 4, 11)
    return ca.interpolant("curve", kind, [grid], grid**2)


def with_solve(z):
    return ca.solve(ca.vertcat(ca.horzcat(z, 1), ca.horzcat(1, 0)), ca.vertcat(0, -1))[1]


def wrapped(function):
    z = ca.MX.sym("z")
    return ca.Function("wrapped", [z], [function(z)])


def integrator():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    options = {"abstol": 1e-12, "reltol": 1e-12}
    flow = ca.integrator("flow", "cvodes", {"x": x, "p": p, "ode": p * x}, 0, 1, options)
    return lambda z: flow(x0=1, p=z)["xf"]


def rootfinder():
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    root = ca.rootfinder("root", "newton", {"x": x, "p": p, "g": x**3 + x - p})
    return lambda z: root(0.5, z)


def folded(z):
    total, term = ca.SX.sym("total"), ca.SX.sym("term")
    return ca.Function("add", [total, term], [total + term]).fold(3)(0, ca.repmat(z, 1, 3))


@pytest.mark.parametrize(
    ("function", "wanted", "argument"),
    [
        (interpolant("bspline"), 2.25, 1.5),
        (with_solve, 1.5, 1.5),
        (wrapped(wrapped(with_solve)), 1.5, 1.5),
        (lambda z: ca.sum2(wrapped(with_solve).map(2)(ca.horzcat(z, z))), 3, 1.5),
        (lambda z: ca.inv(z * ca.DM([[2, 1], [1, 1]]))[0, 0], 0.5, 2),
        (lambda z: ca.solve(z * ca.DM.eye(30) + 1, ca.DM.ones(30))[0] * 32, 1, 2),
        (lambda z: ca.logsumexp(ca.vertcat(z, z)), 1 + math.log(2), 1),
        (integrator(), 2, math.log(2)),
        (rootfinder(), 1, 2),
        (folded, 6, 2),
    ],
)
def test_smooth_functions_stay_out_of_the_index(function, wanted, argument):
    opti, _, cost = small()
    z = opti.variable()
    opti.set_initial(z, 1)
    opti.subject_to([opti.bounded(0.2, z, 3), function(z) == wanted])
    result = solved(opti, cost, 10.69, x0=[3], max_evaluations=2)
    assert len(result.x) == 1
    assert result.value(z) == pytest.approx(argument, abs=1e-5)
    assert "kink" not in result.message


def test_a_linear_interpolant_works_and_its_kinks_are_reported():
    opti, _, cost = small()
    z = opti.variable()
    opti.subject_to([opti.bounded(0.2, z, 3), interpolant("linear")(z) == 1.625])
    assert "'curve' has steps or kinks" in solved(opti, cost, 10.69).message


def test_a_constant_linear_system_is_seen_to_be_linear():
    opti = ca.Opti()
    y = opti.variable(4)
    matrix = np.array([[0, 2, 0, 1], [1, 0, 3, 0], [0, 1, 0, 4], [2, 0, 1, 1.0]])
    result = solved(opti, ca.sumsqr(ca.solve(ca.MX(ca.DM(matrix)), y) - 1), 0)
    assert result.value(y) == pytest.approx(matrix.sum(axis=1))
    assert "proved convex" in result.message


def test_a_blackbox_inside_functions_and_maps_is_found():
    opti, y, _ = small()
    s = ca.SX.sym("s")
    stage = ca.Function("stage", [s], [(s - 4.3) ** 2 + fee(s)])
    solved(opti, ca.sum2(wrapped(stage).map(2)(ca.horzcat(y, y))), 2 * 10.69)


def test_a_function_that_cannot_be_opened_tells_what_it_hides():
    opti, y, _ = small()
    s = ca.SX.sym("s")
    opti.minimize(ca.Function("shut", [s], [fee(s)], {"never_inline": True})(y))
    with pytest.raises(ModelError, match=r"'fee' is called inside .* 'shut'"):
        pof.solve(opti)
    opti.minimize(ca.Function("shut", [s], [ca.floor(s) + s**2], {"never_inline": True})(y))
    assert "'shut' has steps or kinks" in pof.solve(opti).message


class Tariff(ca.Callback):
    def __init__(self, **options):
        ca.Callback.__init__(self)
        self.construct("tariff", options)

    def get_n_in(self):
        return 2

    def get_n_out(self):
        return 2

    def eval(self, given):
        return [0, float(given[1]) * math.ceil(float(given[0]))]


class Square(ca.Callback):
    def __init__(self):
        ca.Callback.__init__(self)
        self.construct("square", {})

    def eval(self, given):
        return [given[0] ** 2]

    def has_jacobian(self):
        return True

    def get_jacobian(self, name, inputs, outputs, options):
        x, value = ca.MX.sym("x"), ca.MX.sym("value")
        return ca.Function(name, [x, value], [2 * x], inputs, outputs, options)


@pytest.mark.parametrize("options", [{}, {"enable_fd": True}])
def test_a_callback_without_derivatives_is_a_blackbox(options):
    opti, y, _ = small()
    tariff = Tariff(**options)
    assert len(solved(opti, (y - 4.3) ** 2 + tariff(y, 3)[1], 10.69).x) == 1


def test_a_callback_with_derivatives_is_smooth():
    opti, _, cost = small()
    square, z = Square(), opti.variable()
    assert len(solved(opti, cost + square(z - 1), 10.69).x) == 1


def test_a_collected_callback_is_explained():
    opti, y, _ = small()
    opti.minimize(Tariff()(y, 3)[1])
    gc.collect()
    with pytest.raises(ModelError, match="'tariff' was garbage-collected"):
        pof.solve(opti)


def test_a_violated_constraint_is_named_by_its_line():
    opti, y, cost = small()
    flows = opti.variable(2)
    opti.subject_to(flows <= 1)
    opti.subject_to(flows + y >= ca.vertcat(0, 50))
    opti.minimize(cost + ca.sumsqr(flows))
    result = pof.solve(opti, max_evaluations=10)
    assert result.status == "infeasible"
    assert "flows + y >= ca.vertcat(0, 50), entry 1 [test_opti_models.py, line" in result.message


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda opti, y: opti.minimize(y * opti.parameter()), "has no value.*set_value"),
        (lambda opti, y: opti.minimize(y + math.exp(ca.SX.sym("s"))), "NaN.*pof.blackbox"),
        (lambda opti, y: opti.minimize(fee(2.5)), "the constant 9"),
        (lambda opti, y: opti.subject_to(opti.variable(2, 2) >= 1), "semidefinite"),
        (lambda opti, y: opti.subject_to(y + opti.variable(2, 2) <= 1), "semidefinite"),
        (lambda opti, y: (opti.subject_to(), opti.minimize(0)), "no objective"),
    ],
)
def test_a_mistake_is_explained(spoil, message):
    opti, y, cost = small()
    opti.minimize(cost)
    spoil(opti, y)
    with pytest.raises(ModelError, match=message):
        pof.solve(opti)


def test_a_feasibility_problem_is_solved_and_told_so():
    opti, y, _ = small()
    opti.subject_to(fee(y) >= 20)
    result = pof.solve(opti)
    assert result.value(y) > 6
    assert "no objective" in result.message
    with pytest.raises(ModelError, match="stray"):
        result.value(ca.MX.sym("stray"))
