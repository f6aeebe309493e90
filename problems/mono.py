"""Section 5.1 of the paper: steps and endless ripples in one variable. The minimum is 0."""

import math

import pyomo.environ as pyo

import pof_model as pof


def floorceil(x):
    return math.floor(x) if x <= 0 else math.ceil(x) - 1


@pof.blackbox
def sigma(x):
    return 2 * floorceil(x)


@pof.blackbox
def epsilon(x):
    if x == 0:
        return 0.0
    return abs(x) * math.sqrt(1 + math.sin(2 * math.pi / x) ** 2) + abs(floorceil(x))


model = pyo.ConcreteModel()
model.y = pyo.Var([1, 2], initialize={1: 9.753, 2: 0})
model.cost = pyo.Objective(expr=(model.y[2] - sigma(model.y[1])) ** 2 + epsilon(model.y[1]))
