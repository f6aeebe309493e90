"""A well field in m3/s: binaries open wells beside an aquifer simulator of five rates, with
drawdown limits.

Reference: enumeration of the open wells, with SLSQP from two starts for each choice.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

PLACES = np.array([[0, 0], [260, 90], [480, -150], [150, 420], [700, 310]])  # m
OPENING = [9000, 6500, 11000, 14000, 19000]  # euros a year
CLOGGING = np.array([2200, 3900, 1700, 2600, 1500])  # s2/m5
DEMAND, MOST = 0.105, 0.05
DISTANCE = np.linalg.norm(PLACES[:, None] - PLACES, axis=2) + 0.2 * np.eye(5)


def aquifer(rates):
    """Pumping power (W), then the drawdown at each well (m)."""
    head = np.sqrt(60**2 - np.log(2000 / DISTANCE) @ rates / (np.pi * 1.4e-4))
    drawdown = 60 - head + CLOGGING * rates**2
    return [9810 * rates @ (drawdown + 25) / 0.7, *drawdown]


def build():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(range(5), domain=pyo.Binary, initialize=1)
    m.rate = pyo.Var(range(5), bounds=(0, MOST), initialize=0.02)
    power, *drawdown = pof.blackbox(aquifer, outputs=6)(m.rate)
    m.supply = pyo.Constraint(expr=sum(m.rate.values()) >= DEMAND)
    m.link = pyo.Constraint(range(5), rule=lambda m, i: m.rate[i] <= MOST * m.open[i])
    m.permit = pyo.Constraint(range(5), rule=lambda m, i: drawdown[i] <= 13)
    m.cost = pyo.Objective(expr=1.3 * power + sum(OPENING[i] * m.open[i] for i in range(5)))
    return m


def solution():
    from scipy.optimize import minimize

    def slack(z):
        return np.r_[MOST * z.sum() / DEMAND - 1, 1 - np.array(aquifer(MOST * z)[1:]) / 13]

    found = []
    for wells in itertools.product((0, 1), repeat=5):
        if MOST * sum(wells) >= DEMAND:
            for share in (0.3, 0.9):
                r = minimize(
                    lambda z: 1.3 * aquifer(MOST * z)[0] / 1e5,
                    share * np.array(wells),
                    tol=1e-13,
                    bounds=[(0, y) for y in wells],
                    constraints={"type": "ineq", "fun": slack},
                )
                if min(slack(r.x)) > -1e-10:
                    found.append((1e5 * r.fun + np.dot(OPENING, wells), [*wells, *MOST * r.x]))
    return min(found)


def reference():
    return float(solution()[0])
