"""A press loses 40 % of its yield after 60 t. Only whole 25 t loads sell, at 900 each."""

import pyomo.environ as pyo
from pyomo import dae


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 8))
    m.made = pyo.Var(m.t, bounds=(0, 250))
    m.feed = pyo.Var(m.t, bounds=(0, 40))
    m.rate = dae.DerivativeVar(m.made)
    m.ode = pyo.Constraint(
        m.t, rule=lambda m, t: m.rate[t] == m.feed[t] * pyo.Expr_if(m.made[t] >= 60, 0.6, 1)
    )
    m.made[0].fix(0)
    m.power = dae.Integral(m.t, rule=lambda m, t: 0.6 * m.feed[t] ** 2)
    m.cost = pyo.Objective(expr=m.power - 900 * pyo.floor(m.made[8] / 25))
    return m


def reference():
    feeds = [min(25 * n, 60) + max(25 * n - 60, 0) / 0.6 for n in range(9)]
    return min(0.6 * f**2 / 8 - 900 * n for n, f in enumerate(feeds))
