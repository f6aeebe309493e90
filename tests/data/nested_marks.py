"""Blackboxes whose fingerprints reach pof's own objects."""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

rate = pof.lookup([0, 2, 5], [3.0, 2.5, 2.0], kind="up_to")


@pof.blackbox
def trucks(tonnes):
    return math.ceil(tonnes / 24)


@pof.blackbox(outputs=2)
def freight(tonnes):
    return trucks(tonnes) * rate(tonnes), tonnes


model = pyo.ConcreteModel()
model.y = pyo.Var(bounds=(0, 99))
model.k = pyo.Param(initialize=1, mutable=True)
model.toll = pyo.ExternalFunction(lambda y, *rest: y * sum(rest))
model.cost = pyo.Objective(expr=freight(model.y)[0] + model.toll(model.y, 2, np.int64(3), model.k))
