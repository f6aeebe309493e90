"""Section 5.3 of the paper: a blackbox of y1 y2. The infimum 0 is approached from below 4."""

import math

import pyomo.environ as pyo

import pof_model as pof


@pof.blackbox
def epsilon(x):
    if 0 <= x - 4 < 1 / 700:  # infinite at 4, and beyond a float just above it
        return math.inf
    return math.exp(1 / (x - 4)) + math.sqrt(abs(x - 4)) / 5


model = pyo.ConcreteModel()
model.y1 = pyo.Var(within=pyo.NonNegativeReals, initialize=1)
model.y2 = pyo.Var(initialize=1)
misfit = model.y1**2 / (model.y2**2 + 1) - 1
model.cost = pyo.Objective(expr=pyo.log(1 + misfit**2) + epsilon(model.y1 * model.y2))
