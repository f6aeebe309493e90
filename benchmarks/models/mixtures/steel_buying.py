"""Buying steel from three mills: all-unit discounts in an opaque price declared decreasing, and
whole rail wagons.

Reference: enumeration of each mill's price band, with a small MILP (HiGHS) for each choice.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

DISCOUNTS = [(0, 0), (2e5, 0.02), (4.5e5, 0.045), (8e5, 0.06)]  # from kg, share off
LIST_PRICE, CAPACITY = [0.78, 0.80, 0.765], [9e5, 1e6, 5e5]  # euros per kg, kg
WAGON, WAGON_FEE = 6.2e4, [1900, 900, 2700]  # kg, euros
NEED = 1.42e6


def unit_price(kg, list_price):
    return list_price * (1 - max(share for start, share in DISCOUNTS if kg >= start or start == 0))


def build():
    m = pyo.ConcreteModel()
    m.kg = pyo.Var(range(3), bounds=lambda m, i: (0, CAPACITY[i]), initialize=4.8e5)
    price = pof.blackbox(unit_price, monotone=["decreasing", None])
    m.need = pyo.Constraint(expr=sum(m.kg.values()) >= NEED)
    steel = sum(m.kg[i] * price(m.kg[i], LIST_PRICE[i]) for i in range(3))
    m.cost = pyo.Objective(
        expr=steel + sum(WAGON_FEE[i] * pyo.ceil(m.kg[i] / WAGON) for i in range(3))
    )
    return m


def solution():
    from scipy.optimize import Bounds, LinearConstraint, milp

    rules = [
        LinearConstraint([1, 1, 1, 0, 0, 0], lb=NEED),
        LinearConstraint(np.c_[np.eye(3), -WAGON * np.eye(3)], ub=0),
    ]
    found = []
    for bands in itertools.product(DISCOUNTS, repeat=3):
        starts, shares = np.transpose(bands)
        if all(starts <= CAPACITY):
            cost = np.r_[LIST_PRICE * (1 - shares), WAGON_FEE]
            bounds = Bounds([*starts, 0, 0, 0], CAPACITY + [20] * 3)
            r = milp(
                cost,
                constraints=rules,
                bounds=bounds,
                integrality=[0, 0, 0, 1, 1, 1],
                options={"mip_rel_gap": 0},
            )
            found.append((r.fun, list(r.x[:3].round(4))))
    return min(found)


def reference():
    return float(solution()[0])
