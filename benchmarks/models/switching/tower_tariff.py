"""Pump 1500 m3 in a day under an hourly tariff. Above 600 m3 a booster costs half as much more."""

import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof

PRICE = [0.08] * 6 + [0.15] * 3 + [0.12] * 8 + [0.28] * 4 + [0.10] * 3


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(initialize=range(25))
    m.v = pyo.Var(m.t, bounds=(0, 1600))
    m.q = pyo.Var(m.t, bounds=(0, 200))
    m.dv = dae.DerivativeVar(m.v)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dv[t] == m.q[t])
    m.v[0].fix(0)
    m.full = pyo.Constraint(expr=m.v[24] >= 1500)
    price, lift = pof.lookup(range(24), PRICE), pof.lookup([0, 600], [0.01, 0.015])
    m.bill = dae.Integral(m.t, rule=lambda m, t: price(t) * lift(m.v[t]) * m.q[t] ** 2)
    m.cost = pyo.Objective(expr=m.bill)
    return m


def reference():
    return (600 * 0.01**0.5 + 900 * 0.015**0.5) ** 2 / sum(1 / c for c in PRICE)
