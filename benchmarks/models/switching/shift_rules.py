"""Make 900 t in 12 h: at most 40 t/h before 3.5 h, and the yard holds 450 t before 8 h."""

import pyomo.environ as pyo
from pyomo import dae


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 12))
    m.stock = pyo.Var(m.t, bounds=(0, 1000))
    m.make = pyo.Var(m.t, bounds=lambda m, t: (0, 40 if t < 3.5 else 150))
    m.rate = dae.DerivativeVar(m.stock)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == m.make[t])
    m.yard = pyo.Constraint(m.t, rule=lambda m, t: m.stock[t] <= (450 if t < 8 else 1000))
    m.stock[0].fix(0)
    m.order = pyo.Constraint(expr=m.stock[12] >= 900)
    m.wear = dae.Integral(m.t, rule=lambda m, t: 0.05 * m.make[t] ** 2)
    m.cost = pyo.Objective(expr=m.wear)
    return m


def reference():
    return 0.05 * (40**2 * 3.5 + 310**2 / 4.5 + 450**2 / 4)
