"""Fifty products share trucks of 24 tonnes. The best plan fills six trucks exactly."""

import math

import pyomo.environ as pyo

import pof_model as pof


@pof.blackbox
def freight(tonnes):
    return 900 * math.ceil(tonnes / 24)


model = pyo.ConcreteModel()
model.make = pyo.Var(range(50), bounds=(0, 10), initialize=1)
margin = sum((60 + i) * q - 8 * q**2 for i, q in model.make.items())
model.profit = pyo.Objective(expr=margin - freight(sum(model.make.values())), sense=pyo.maximize)
