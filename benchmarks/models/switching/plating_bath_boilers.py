"""Heat a plating bath overnight with modular boilers; each one lit (a ceil) has a standing cost.
Reference: the exact dual. Heat gains worth as the night goes on, so the duty only ever rises.
"""

import numpy as np
import pyomo.environ as pyo
from pyomo import dae
from scipy.optimize import minimize_scalar

CAPACITY, UA = 60.0, 5.0  # kWh/K, kW/K
HALL, READY = 15.0, 70.0  # C
HOURS = 10.0
MODULE, MODULES = 250.0, 3  # kW each
STANDING, GAS, STACK = 2.5, 0.04, 6e-5  # EUR/h, EUR/kWh, EUR/(kW^2 h)


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, HOURS))
    m.temperature = pyo.Var(m.t, bounds=(10, 90), initialize=40)
    m.duty = pyo.Var(m.t, bounds=(0, MODULES * MODULE), initialize=400)
    m.warming = dae.DerivativeVar(m.temperature)

    @m.Constraint(m.t)
    def balance(m, t):
        return CAPACITY * m.warming[t] == m.duty[t] - UA * (m.temperature[t] - HALL)

    def spending(m, t):
        return STANDING * pyo.ceil(m.duty[t] / MODULE) + GAS * m.duty[t] + STACK * m.duty[t] ** 2

    m.temperature[0].fix(HALL)
    m.temperature[HOURS].fix(READY)
    m.bill = dae.Integral(m.t, rule=spending)
    m.cost = pyo.Objective(expr=m.bill)
    return m


def reference():
    times = np.linspace(0, HOURS, 50001)
    retained = np.exp(UA * (times - HOURS) / CAPACITY)
    lit = np.arange(MODULES + 1)[:, None]

    def dual(worth):
        margin = worth * retained - GAS
        duty = np.clip(margin / (2 * STACK), 0, lit * MODULE)
        least = np.min(STANDING * lit + STACK * duty**2 - margin * duty, axis=0)
        return np.trapezoid(least, times) + worth * CAPACITY * (READY - HALL)

    best = minimize_scalar(lambda worth: -dual(worth), bounds=(0, 1), options={"xatol": 1e-10})
    return float(-best.fun)
