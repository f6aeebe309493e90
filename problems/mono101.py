"""Section 6.1 of the paper: 101 variables track a blackbox of the first. The minimum is 0."""

import math

import pyomo.environ as pyo

import pof_model as pof


def floorceil(x):
    return math.floor(x) if x <= 0 else math.ceil(x) - 1


@pof.blackbox(outputs=101)
def sigma(x):
    return (
        [x]
        + [2 * (1 + (i - 1) / 5) * floorceil(x / i) for i in range(1, 26)]
        + [25 * math.sin((i - 25) / 5 * math.pi * x) for i in range(26, 51)]
        + [x - 10 / i for i in range(51, 76)]
        + [i / 10 for i in range(76, 101)]
    )


@pof.blackbox
def epsilon(x):
    if x == 0:
        return 0.0
    return abs(x) * math.sqrt(1 + math.sin(2 * math.pi / x) ** 2) + abs(floorceil(x))


model = pyo.ConcreteModel()
model.y = pyo.Var(range(101), initialize=8.2)
targets = sigma(model.y[0])
distance = sum((y - targets[i]) ** 2 for i, y in model.y.items())
model.cost = pyo.Objective(expr=distance + epsilon(model.y[0]))
