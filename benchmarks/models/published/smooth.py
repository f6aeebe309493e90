"""Smooth problems by their numbers in Hock and Schittkowski's Test Examples (1981).

Each marks two parts, and a variant hides one of them in a blackbox:

    term   a nonlinear term of one variable
    box    a function of one to four arguments, in the objective or a constraint

A twin goes to IPOPT, from the published start, only where SCIP does not close it quickly.
"""

import math
from functools import partial

import pyomo.environ as pyo
from pyomo.environ import exp, log, sin, sqrt

import pof_model as pof
from models import twins
from models.case import Case
from models.published.problem import dot, empty_model, listed, require, variables

PROBLEMS = []
FREE, POSITIVE, ROOT2 = (None, None), (0, None), math.sqrt(2)


def square(v):
    return v**2


def cube(v):
    return v**3


@listed(PROBLEMS, 0, twins.ipopt)
def hs1(m, term, box):
    a, b = variables(m, "x", [FREE, (-1.5, None)], [-2, 1])
    return box(lambda a, b: 100 * (b - a**2) ** 2)(a, b) + term(lambda a: (1 - a) ** 2)(a)


@listed(PROBLEMS, -1.913223)
def hs5(m, term, box):
    a, b = variables(m, "x", [(-1.5, 4), (-3, 3)], [0, 0])
    return (
        box(lambda a, b: sin(a + b) - 2 * a * b)(a, b)
        + term(square)(a)
        + b**2
        - 1.5 * a
        + 2.5 * b
        + 1
    )


@listed(PROBLEMS, 0)
def hs6(m, term, box):
    a, b = variables(m, "x", [FREE] * 2, [-1.2, 1])
    require(m, box(lambda a, b: 10 * (b - a**2))(a, b) == 0)
    return term(lambda a: (1 - a) ** 2)(a)


@listed(PROBLEMS, -1.732051)
def hs7(m, term, box):
    a, b = variables(m, "x", [FREE] * 2, [2, 2])
    require(m, box(lambda a: (1 + a**2) ** 2)(a) + b**2 == 4)
    return term(lambda a: log(1 + a**2))(a) - b


@listed(PROBLEMS, -1)
def hs10(m, term, box):
    a, b = variables(m, "x", [FREE] * 2, [-10, 10])
    require(m, box(lambda a, b: 3 * a**2 - 2 * a * b)(a, b) + term(square)(b) <= 1)
    return a - b


@listed(PROBLEMS, -30)
def hs12(m, term, box):
    a, b = variables(m, "x", [FREE] * 2, [0, 0])
    require(m, 4 * term(square)(a) + b**2 <= 25)
    return box(lambda a, b: 0.5 * a**2 + b**2 - a * b)(a, b) - 7 * a - 7 * b


@listed(PROBLEMS, 1.393465)
def hs14(m, term, box):
    a, b = variables(m, "x", [FREE] * 2, [2, 2])
    require(m, box(lambda a, b: a**2 / 4 + b**2)(a, b) <= 1, a - 2 * b == -1)
    return term(lambda a: (a - 2) ** 2)(a) + (b - 1) ** 2


@listed(PROBLEMS, 5)
def hs18(m, term, box):
    a, b = variables(m, "x", [(2, 50), (0, 50)], [2, 2])
    require(m, box(lambda a, b: a * b)(a, b) >= 25, a**2 + b**2 >= 25)
    return 0.01 * a**2 + term(square)(b)


@listed(PROBLEMS, -6961.8139)
def hs19(m, term, box):
    a, b = variables(m, "x", [(13, 100), (0, 100)], [20.1, 5.84])
    require(m, (a - 5) ** 2 + (b - 5) ** 2 >= 100, (a - 6) ** 2 + (b - 5) ** 2 <= 82.81)
    return box(lambda a, b: (a - 10) ** 3 + term(cube)(b - 20))(a, b)


@listed(PROBLEMS, 2)
def hs23(m, term, box):
    a, b = variables(m, "x", [(-50, 50)] * 2, [3, 1])
    require(m, a + b >= 1, a**2 + b**2 >= 1, 9 * a**2 + b**2 >= 9, term(square)(a) >= b, b**2 >= a)
    return box(lambda a, b: a**2 + b**2)(a, b)


@listed(PROBLEMS, 0.04, twins.ipopt)
def hs27(m, term, box):
    a, b, c = variables(m, "x", [FREE] * 3, [2, 2, 2])
    require(m, a + term(square)(c) == -1)
    return box(lambda a, b: 0.01 * (a - 1) ** 2 + (b - a**2) ** 2)(a, b)


@listed(PROBLEMS, -16 * ROOT2)
def hs29(m, term, box):
    a, b, c = variables(m, "x", [FREE] * 3, [1, 1, 1])
    require(m, a**2 + 2 * b**2 + 4 * term(square)(c) <= 48)
    return -box(lambda a, b, c: a * b * c)(a, b, c)


@listed(PROBLEMS, -0.834032)
def hs34(m, term, box):
    a, b, c = variables(m, "x", [(0, 100), (0, 100), (0, 10)], [0, 1.05, 2.9])
    require(m, b >= term(lambda a: exp(a))(a), c >= box(lambda b: exp(b))(b))
    return -a


@listed(PROBLEMS, 1 / 9)
def hs35(m, term, box):
    a, b, c = variables(m, "x", [POSITIVE] * 3, [0.5] * 3)
    require(m, a + b + 2 * c <= 3)
    curved = box(lambda a, b, c: 2 * a**2 + 2 * b**2 + 2 * a * (b + c) + term(square)(c))
    return 9 - 8 * a - 6 * b - 4 * c + curved(a, b, c)


@listed(PROBLEMS, 0, twins.ipopt)
def hs38(m, term, box):
    a, b, c, d = variables(m, "x", [(-10, 10)] * 4, [-3, -1, -3, -1])
    coupling = box(lambda b, d: 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1))
    valleys = 100 * (b - a**2) ** 2 + term(square)(1 - a) + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + coupling(b, d)


@listed(PROBLEMS, -1)
def hs39(m, term, box):
    a, b, c, d = variables(m, "x", [FREE] * 4, [2] * 4)
    require(m, b == term(cube)(a) + c**2, b == box(lambda a, d: a**2 - d**2)(a, d))
    return -a


@listed(PROBLEMS, -0.25)
def hs40(m, term, box):
    a, b, c, d = variables(m, "x", [FREE] * 4, [0.8] * 4)
    require(m, term(cube)(a) + b**2 == 1, a**2 * d == c, d**2 == b)
    return -box(lambda a, b, c, d: a * b * c * d)(a, b, c, d)


@listed(PROBLEMS, -44)
def hs43(m, term, box):
    a, b, c, d = variables(m, "x", [FREE] * 4, [0] * 4)
    require(m, a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8)
    require(m, a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10)
    require(m, box(lambda a, b, c: 2 * a**2 + b**2 + c**2 + 2 * a - b)(a, b, c) - d <= 5)
    return a**2 + b**2 + 2 * term(square)(c) + d**2 - 5 * a - 5 * b - 21 * c + 7 * d


@listed(PROBLEMS, 0.0325682)
def hs60(m, term, box):
    a, b, c = variables(m, "x", [(-10, 10)] * 3, [2] * 3)
    require(m, box(lambda a, b: a * (1 + b**2))(a, b) + term(lambda c: c**4)(c) == 4 + 3 * ROOT2)
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4


@listed(PROBLEMS, 961.715172)
def hs63(m, term, box):
    a, b, c = variables(m, "x", [POSITIVE] * 3, [2] * 3)
    require(m, 8 * a + 14 * b + 7 * c == 56, a**2 + term(square)(b) + c**2 == 25)
    return 1000 - box(lambda a, b, c: a**2 + 2 * b**2 + c**2 + a * b + a * c)(a, b, c)


@listed(PROBLEMS, 6299.842428)
def hs64(m, term, box):
    a, b, c = variables(m, "x", [(1e-5, None)] * 3, [1] * 3)
    require(m, box(lambda a, b, c: 4 / a + 32 / b + 120 / c)(a, b, c) <= 1)
    return 5 * a + term(lambda a: 50000 / a)(a) + 20 * b + 72000 / b + 10 * c + 144000 / c


@listed(PROBLEMS, 0.9535289)
def hs65(m, term, box):
    a, b, c = variables(m, "x", [(-4.5, 4.5), (-4.5, 4.5), (-5, 5)], [-4.5, 4.5, 0])
    require(m, a**2 + b**2 + c**2 <= 48)
    return box(lambda a, b: (a - b) ** 2 + (a + b - 10) ** 2 / 9)(a, b) + term(square)(c - 5)


@listed(PROBLEMS, 17.0140173)
def hs71(m, term, box):
    a, b, c, d = variables(m, "x", [(1, 5)] * 4, [1, 5, 5, 1])
    require(m, a * b * c * d >= 25, a**2 + term(square)(b) + c**2 + d**2 == 40)
    return box(lambda a, b, c, d: a * d * (a + b + c))(a, b, c, d) + c


@listed(PROBLEMS, 29.894378)
def hs73(m, term, box):
    x = variables(m, "x", [POSITIVE] * 4, [1] * 4)
    spread = box(
        lambda a, b, c, d: sqrt(0.28 * a**2 + 0.19 * b**2 + 20.5 * term(square)(c) + 0.62 * d**2)
    )
    require(m, sum(x) == 1, dot([2.3, 5.6, 11.1, 1.3], x) >= 5)
    require(m, dot([12, 11.9, 41.8, 52.1], x) - 1.645 * spread(*x) >= 21)
    return dot([24.55, 26.75, 39, 40.5], x)


@listed(PROBLEMS, 5126.4981)
def hs74(m, term, box):
    a, b, c, d = variables(m, "x", [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, [0] * 4)
    sent = box(lambda c, d: 1000 * (sin(-c - 0.25) + sin(-d - 0.25)))
    require(m, (-0.55, d - c, 0.55), sent(c, d) + 894.8 == a)
    require(m, 1000 * (sin(c - 0.25) + sin(c - d - 0.25)) + 894.8 == b)
    require(m, 1000 * (sin(d - 0.25) + sin(d - c - 0.25)) + 1294.8 == 0)
    return 3 * a + term(lambda a: 1e-6 * a**3)(a) + 2 * b + 2e-6 / 3 * b**3


@listed(PROBLEMS, 0.24150513)
def hs77(m, term, box):
    a, b, c, d, e = variables(m, "x", [FREE] * 5, [2] * 5)
    require(m, a**2 * d + box(lambda d, e: sin(d - e))(d, e) == 2 * ROOT2)
    require(m, b + c**4 * d**2 == 8 + ROOT2)
    return (
        (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + term(lambda e: (e - 1) ** 6)(e)
    )


@listed(PROBLEMS, 680.630057, twins.ipopt)
def hs100(m, term, box):
    a, b, c, d, e, f, g = variables(m, "x", [FREE] * 7, [1, 2, 0, 4, 0, 1, 1])
    require(m, 2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e <= 127)
    require(m, 7 * a + 3 * b + 10 * c**2 + d - e <= 282, 23 * a + b**2 + 6 * f**2 - 8 * g <= 196)
    require(m, 4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0)
    pair = box(lambda f, g: 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g)
    singles = (a - 10) ** 2 + 5 * (b - 12) ** 2 + term(lambda c: c**4)(c) + 3 * (d - 11) ** 2
    return singles + 10 * e**6 + pair(f, g)


def build(problem, variant):
    """The variant is "term", "box" or "twin"."""
    hides = {
        "term": (pof.blackbox, twins.shown),
        "box": (twins.shown, pof.blackbox),
        "twin": (twins.shown, twins.shown),
    }
    m = empty_model()
    m.cost = pyo.Objective(expr=problem(m, *hides[variant]))
    return m


def optimum(problem):
    return problem.solve(build(problem, "twin"))


def cases(variant):
    return [
        Case(
            f"{problem.__name__}-{variant}",
            partial(build, problem, variant),
            partial(optimum, problem),
        )
        for problem in PROBLEMS
    ]
