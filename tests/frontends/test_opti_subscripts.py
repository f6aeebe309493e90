"""CasADi's computed subscripts, as the engines see them, against CasADi's own values."""

import itertools

import casadi as ca
import numpy as np
import pytest

import pof_model as pof
from pof_model.frontends.casadi.tape import Tape
from pof_solvers.core.graph import Graph

K, J, TABLE, MATRIX = ca.MX.sym("k"), ca.MX.sym("j"), ca.MX.sym("t", 4), ca.MX.sym("m", 2, 3)


def assigned(target, key, value):
    copy = ca.MX(target)
    copy.nz[key] = value
    return copy


CASES = {
    "entry": TABLE[K],
    "entries": TABLE[ca.vertcat(K, J)],
    "cell": MATRIX[K, J],
    "cells": MATRIX[ca.vertcat(K, J), ca.vertcat(J, 0, K)],
    "rows": MATRIX[ca.vertcat(K, J), :],
    "columns": MATRIX[:, ca.vertcat(K, J)],
    "low": ca.low(TABLE, 10 * K),
    "low, even": ca.low(TABLE, 10 * K, {"lookup_mode": "exact"}),
    "find": ca.find(ca.vertcat(K, 0, J)),
    "set": assigned(TABLE, K, J),
    "add": ca.gradient(ca.sumsqr(TABLE[ca.vertcat(K, J)]), TABLE),
    "add rows": ca.gradient(ca.sumsqr(MATRIX[ca.vertcat(K, J), :]), MATRIX),
    "add columns": ca.gradient(ca.sumsqr(MATRIX[:, ca.vertcat(K, J)]), MATRIX),
    "add cells": ca.gradient(ca.sumsqr(MATRIX[ca.vertcat(K, J), ca.vertcat(J, 0)]), MATRIX),
}


@pytest.mark.parametrize("name", CASES)
def test_the_definition_gives_casadis_values(name):
    tape = Tape([K, J, TABLE, MATRIX], CASES[name])
    compared = []

    def caller(site, arguments):
        expected = site.invoke(arguments)
        if site.name == "subscript" and np.isfinite(arguments).all():
            graph = Graph()
            nodes = site.blackbox.definition(graph, [graph.constant(a) for a in arguments])
            np.testing.assert_allclose([graph.number(node) for node in nodes], expected)
            compared.append(site)
        return expected

    for k, j in itertools.product([-1.5, -1, -0.5, 0, 0.7, 1, 1.5, 2, 3, 4], [-1, 0, 1, 2.5]):
        tape.evaluate(np.array([k, j, 3, 10, 12, 31, *range(1, 7)]), caller)
    assert len(compared) >= 40


@pytest.mark.parametrize("limits", [(0, 4), (-3, 9)])
def test_a_choice_from_a_table(limits):
    prices, sizes = [9, 4, 7, 0.5, 3], [1, 2, 4, 8, 5]
    opti = ca.Opti()
    k, y = opti.variable(), opti.variable()
    opti.set_domain(k, "integer")
    opti.subject_to([opti.bounded(limits[0], k, limits[1]), y >= ca.MX(ca.DM(sizes))[k]])
    opti.minimize(ca.MX(ca.DM(prices))[k] + y)
    result = pof.solve(opti)
    assert result.objective == pytest.approx(min(np.add(prices, sizes)))
    assert result.value(k) == 1


def test_a_subscript_may_leave_its_table_in_the_branch_not_taken():
    opti = ca.Opti()
    k = opti.variable()
    opti.set_domain(k, "integer")
    opti.subject_to(opti.bounded(0, k, 9))
    opti.minimize(ca.if_else(k < 3, ca.MX(ca.DM([5, 2, 4]))[k], 8 - k))
    assert pof.solve(opti).objective == pytest.approx(-1)
