"""Section 6.4 of the paper: a 1-norm and a rough blackbox of ten sums. The minimum is 0."""

import math

import pyomo.environ as pyo

import pof_model as pof


@pof.blackbox
def epsilon(z):
    return (
        math.sin(5 * math.pi * (z[1] - z[0] ** 3)) / 5
        + math.sin(6 * math.pi * (z[3] - math.exp(min(-z[1] - z[2], 700)) + 1)) / 7
        + math.sin(7 * math.pi * math.hypot(*z[4:7])) / 11
        + math.sin(8 * math.pi * z[7] * z[8] * z[9]) / 13
    ) ** 2


def create_model(blackbox=epsilon):
    model = pyo.ConcreteModel()
    model.y = y = pyo.Var(range(1, 101), initialize=lambda _, i: 5 * math.sin(i))
    f = [
        y[10 * j] + (1 + j / 10) ** y[10 * j] - 1 - sum(y[i] for i in range(10 * j - 9, 10 * j))
        for j in range(1, 11)
    ]
    model.cost = pyo.Objective(expr=sum(abs(entry) for entry in y.values()) + blackbox(f))
    return model
