"""Warm a 15 kWh/K tank from 290 to 340 K in 12 h. Loss is a blackbox of kelvin and the hour."""

import numpy as np
import pyomo.environ as pyo
from pyomo import dae
from scipy.integrate import quad

import pof_model as pof


def ua(t):
    return 0.8 + 0.4 * np.sin(t / 2)


def air(t):
    return 280 + 6 * np.sin(np.pi * t / 12)


def build():
    loss = pof.blackbox(lambda kelvin, t: ua(t) * (kelvin - air(t)))
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 12))
    m.temp = pyo.Var(m.t, bounds=(275, 360))
    m.q = pyo.Var(m.t, bounds=(0, 250))
    m.rate = dae.DerivativeVar(m.temp)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: 15 * m.rate[t] == m.q[t] - loss(m.temp[t], t))
    m.temp[0].fix(290)
    m.hot = pyo.Constraint(expr=m.temp[12] >= 340)
    m.bill = dae.Integral(m.t, rule=lambda m, t: 0.002 * m.q[t] ** 2)
    m.cost = pyo.Objective(expr=m.bill)
    return m


def reference():
    def kept(t):
        return np.exp(-quad(ua, t, 12)[0] / 15)

    free = 290 * kept(0) + quad(lambda t: kept(t) * ua(t) * air(t) / 15, 0, 12)[0]
    return 0.002 * (340 - free) ** 2 / quad(lambda t: (kept(t) / 15) ** 2, 0, 12)[0]
