"""Goddard's rocket climbs as high as it can, against a drag that is a blackbox of speed and height.

Its best thrust has a singular arc. The data and the reference are those of the COPS collection.
"""

import math

import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof


def build():
    drag = pof.blackbox(lambda speed, height: 310 * speed**2 * math.exp(500 * (1 - height)))
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.flight = pyo.Var(bounds=(0.05, 0.5), initialize=0.2)
    m.height = pyo.Var(m.t, bounds=(1, 1.02), initialize=1)
    m.speed = pyo.Var(m.t, bounds=(0, 0.2), initialize=0.05)
    m.mass = pyo.Var(m.t, bounds=(0.6, 1), initialize=0.8)
    m.thrust = pyo.Var(m.t, bounds=(0, 3.5), initialize=1)
    m.climb, m.gain, m.burn = (dae.DerivativeVar(x) for x in (m.height, m.speed, m.mass))
    m.rising = pyo.Constraint(m.t, rule=lambda m, t: m.climb[t] == m.flight * m.speed[t])
    m.burning = pyo.Constraint(m.t, rule=lambda m, t: m.burn[t] == -2 * m.flight * m.thrust[t])

    @m.Constraint(m.t)
    def newton(m, t):
        force = m.thrust[t] - drag(m.speed[t], m.height[t])
        return m.gain[t] == m.flight * (force / m.mass[t] - m.height[t] ** -2)

    for state, start in ((m.height, 1), (m.speed, 0), (m.mass, 1)):
        state[0].fix(start)
    m.summit = pyo.Objective(expr=m.height[1], sense=pyo.maximize)
    return m


def reference():
    return 1.01283
