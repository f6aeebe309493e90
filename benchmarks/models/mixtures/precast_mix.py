"""Precast concrete (euros/m3): all five variables go to one simulator; an opaque carbon class.

Reference: SLSQP multistart in each carbon class.
"""

import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima

BOX = [(220, 480), (0, 200), (130, 210), (0, 8), (20, 70)]  # cement, slag, water, kg/m3; kg; deg C
CLASSES = [(230, 0), (260, 4), (300, 13), (350, 21), (999, 32)]  # up to kg CO2/m3, euros


def trial(cement, slag, water, plasticiser, cure_c):
    """Strength at demoulding and at 28 days (MPa), and slump (mm)."""
    late = 135 / 9 ** (water / (cement + 0.8 * slag)) * (1 - 6e-5 * (cure_c - 20) ** 2)
    maturity = 0.3 * math.exp((cure_c - 20) / 35) * cement / (cement + 1.3 * slag)
    slump = 70 * (water / 180) ** 4 * (1 + 2.6 * math.tanh(plasticiser / 4))
    return late * (1 - math.exp(-maturity)), late, slump * (380 / (cement + slag)) ** 0.8


def carbon(x):
    return 0.86 * x[0] + 0.08 * x[1] + 1.5 * x[3] + 0.4 * (x[4] - 20)


def surcharge(kg):
    return next(fee for top, fee in CLASSES if kg <= top)


def price(x):
    return 0.12 * x[0] + 0.1 * x[1] + 2.4 * x[3] + 0.012 * (x[4] - 20) ** 2


def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(5), bounds=lambda m, i: BOX[i], initialize=dict(enumerate([450, 20, 180, 5, 50]))
    )
    early, late, slump = pof.blackbox(trial, outputs=3)(*m.x.values())
    m.demould = pyo.Constraint(expr=early >= 20)
    m.grade = pyo.Constraint(expr=late >= 50)
    m.workable = pyo.Constraint(expr=slump >= 120)
    m.cost = pyo.Objective(expr=price(m.x) + pof.blackbox(surcharge)(carbon(m.x)))
    return m


def solution():
    found = []
    for top, fee in CLASSES:
        found += local_optima(
            lambda x: price(x) + fee,
            lambda x: (
                [v / need - 1 for v, need in zip(trial(*x), (20, 50, 120), strict=False)]
                + [1 - carbon(x) / top]
            ),
            BOX,
            starts=6,
        )
    return min(found)


def reference():
    return float(solution()[0])
