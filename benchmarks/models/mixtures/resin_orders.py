"""Six months of resin orders: set-up binaries and a carrier's opaque tariff, declared monotone and
used each month.

Reference: HiGHS on a twin with one binary for each month and band.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

DEMAND = [7200, 11800, 4300, 15600, 9100, 6400]  # kg
PRICE = [1.42, 1.45, 1.39, 1.47, 1.50, 1.44]  # euros per kg
BANDS = [
    (0, 0),
    (3000, 380),
    (7500, 690),
    (12000, 940),
    (18000, 1420),
    (24000, 1610),
]  # up to kg, euros
SETUP, HOLDING, SILO = 250, 0.055, 14000


def carrier(kg):
    return next((fee for top, fee in BANDS if kg <= top), BANDS[-1][1])


def build():
    m = pyo.ConcreteModel()
    months = range(6)
    m.order = pyo.Var(months, bounds=(0, 24000), initialize=9000)
    m.placed = pyo.Var(months, domain=pyo.Binary, initialize=1)
    freight = pof.blackbox(carrier, monotone="increasing")
    stock = [sum(m.order[s] - DEMAND[s] for s in range(t + 1)) for t in months]
    m.silo = pyo.Constraint(months, rule=lambda m, t: (0, stock[t], SILO))
    m.link = pyo.Constraint(months, rule=lambda m, t: m.order[t] <= 24000 * m.placed[t])
    buying = sum(PRICE[t] * m.order[t] + SETUP * m.placed[t] + freight(m.order[t]) for t in months)
    m.cost = pyo.Objective(expr=buying + HOLDING * sum(stock))
    return m


def solution():
    from scipy.optimize import Bounds, LinearConstraint, milp

    tops, fees = np.array(BANDS[1:]).T
    eye, running, needed = np.eye(6), np.tril(np.ones((6, 6))), np.cumsum(DEMAND)
    cost = np.r_[PRICE + HOLDING * running.sum(axis=0), np.tile(fees + SETUP, 6)]
    rules = [
        LinearConstraint(np.c_[running, np.zeros((6, 30))], needed, needed + SILO),
        LinearConstraint(np.c_[eye, -np.kron(eye, tops)], ub=0),
        LinearConstraint(np.c_[0 * eye, np.kron(eye, np.ones(5))], ub=1),
    ]
    whole = np.arange(36) >= 6
    r = milp(
        cost,
        constraints=rules,
        integrality=whole,
        bounds=Bounds(0, 24000),
        options={"mip_rel_gap": 0},
    )
    orders = r.x[:6].round(4)
    return r.fun - HOLDING * needed.sum(), [*orders, *(orders > 0)]


def reference():
    return float(solution()[0])
