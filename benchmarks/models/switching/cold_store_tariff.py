"""Run a cold store for a day under a tariff that steps at odd times, within a temperature band.
Reference: a convex twin in CasADi, a phase for each price, exact steps, extrapolated in the step.
"""

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof

FROM_HOUR = [0.0, 6.5, 11.25, 16.75, 20.6]
PRICE = [0.11, 0.24, 0.17, 0.33, 0.14]  # EUR/kWh
CAPACITY, UA = 40.0, 1.2  # kWh/K, kW/K
AMBIENT, START, COLDEST, WARMEST = 25.0, -20.0, -24.0, -18.0  # C
PLANT = 140.0  # kW of cooling


def electricity(cooling):
    return cooling / 2.8 + 0.002 * cooling**2


def build():
    tariff = pof.lookup(FROM_HOUR, PRICE)
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 24))
    m.temperature = pyo.Var(m.t, bounds=(COLDEST, WARMEST), initialize=START)
    m.cooling = pyo.Var(m.t, bounds=(0, PLANT), initialize=50)
    m.warming = dae.DerivativeVar(m.temperature)

    @m.Constraint(m.t)
    def balance(m, t):
        return CAPACITY * m.warming[t] == UA * (AMBIENT - m.temperature[t]) - m.cooling[t]

    m.temperature[0].fix(START)
    m.temperature[24].fix(START)
    m.bill = dae.Integral(m.t, rule=lambda m, t: tariff(t) * electricity(m.cooling[t]))
    m.cost = pyo.Objective(expr=m.bill)
    return m


def reference():
    def twin(steps):
        hours = np.repeat(np.diff([*FROM_HOUR, 24]) / steps, steps)
        opti = ca.Opti()
        temperature, cooling = opti.variable(hours.size + 1), opti.variable(hours.size)
        settled = AMBIENT - cooling / UA
        decay = ca.DM(np.exp(-UA * hours / CAPACITY))
        opti.subject_to(temperature[1:] == settled + decay * (temperature[:-1] - settled))
        opti.subject_to([temperature[0] == START, temperature[-1] == START])
        opti.subject_to(opti.bounded(COLDEST, temperature, WARMEST))
        opti.subject_to(opti.bounded(0, cooling, PLANT))
        opti.minimize(ca.dot(ca.DM(hours * np.repeat(PRICE, steps)), electricity(cooling)))
        options = {"print_level": 0, "sb": "yes", "tol": 1e-11, "bound_relax_factor": 0}
        opti.solver("ipopt", {"print_time": False}, options)
        return opti.solve().value(opti.f)

    return float((4 * twin(200) - twin(100)) / 3)
