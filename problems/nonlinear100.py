"""Section 6.3 of the paper: a blackbox of products of 100 ordered variables. The infimum is 0."""

import math

import pyomo.environ as pyo

import pof_model as pof


@pof.blackbox
def epsilon(x):
    if 0 <= x - 4 < 1 / 700:  # infinite at 4, and beyond a float just above it
        return math.inf
    return math.exp(1 / (x - 4)) + math.sqrt(abs(x - 4)) / 5


model = pyo.ConcreteModel()
model.y = pyo.Var(range(1, 101), within=pyo.PositiveReals, initialize=lambda _, i: i / 100)
model.ordered = pyo.Constraint(range(1, 100), rule=lambda m, i: m.y[i + 1] >= m.y[i])
products = [pyo.prod(model.y[5 * block + i] for i in range(1, 6)) for block in range(20)]
spread = sum(pyo.log(1 + (p / q - 1) ** 2) for p in products for q in products)
model.cost = pyo.Objective(expr=spread + epsilon(sum(products) / 5))
