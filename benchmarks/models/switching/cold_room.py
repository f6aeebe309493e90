"""A cold room warms from -2 C and then rides along 5 C, above which spoilage costs 30 an hour."""

import numpy as np
import pyomo.environ as pyo
from pyomo import dae


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 24))
    m.temp = pyo.Var(m.t, bounds=(-10, 25))
    m.q = pyo.Var(m.t, bounds=(0, 100))
    m.rate = dae.DerivativeVar(m.temp)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: 20 * m.rate[t] == 2 * (25 - m.temp[t]) - m.q[t])
    m.temp[0].fix(-2)
    m.bill = dae.Integral(
        m.t, rule=lambda m, t: 0.01 * m.q[t] ** 2 + pyo.Expr_if(m.temp[t] > 5, 30, 0)
    )
    m.cost = pyo.Objective(expr=m.bill)
    return m


def reference():
    s = (27 - (27**2 - 400) ** 0.5) / 20  # exp(-t1/10), from 27 s + 10 (1 - s^2) = 20
    return 16 * (5 * (1 - s * s) + 24 + 10 * np.log(s))
