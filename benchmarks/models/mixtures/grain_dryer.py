"""Grain dryer: a three-output simulator, a visible burner table and whole shifts (euros).

Reference: SLSQP multistart for each burner and number of shifts.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima

BURNER_KW, BURNER_RENT = [400, 650, 900, 1400, 2500], [500, 800, 1500, 2300, 3900]


def dryer(air_c, air_kg_s, feed_t_h):
    """Outlet moisture (%), cracked kernels (%) and burner duty (kW)."""
    rate = 0.16 * math.exp((air_c - 60) / 45) * air_kg_s / (air_kg_s + 5) * 1.5
    moisture = 9 + 14 * math.exp(-rate * 40 / feed_t_h)
    return moisture, 1.5 * math.exp((air_c - 70) / 16), 1.01 * air_kg_s * (air_c - 12)


def running(air, feed, cracked, duty):
    return 900 / feed * (0.06 * duty + 0.004 * air**3) + 250 * cracked


def build():
    m = pyo.ConcreteModel()
    m.air_c = pyo.Var(bounds=(50, 110), initialize=100)
    m.air = pyo.Var(bounds=(4, 24), initialize=20)
    m.feed = pyo.Var(bounds=(4, 20), initialize=5)
    moisture, cracked, duty = pof.blackbox(dryer, outputs=3)(m.air_c, m.air, m.feed)
    m.dry = pyo.Constraint(expr=moisture <= 14)
    rent = pof.lookup(BURNER_KW, BURNER_RENT, kind="up_to")(duty)
    wages = 420 * pyo.ceil(900 / m.feed / 12)
    m.cost = pyo.Objective(expr=running(m.air, m.feed, cracked, duty) + rent + wages)
    return m


def solution():
    found = []
    for (top, rent), shifts in itertools.product(
        zip(BURNER_KW, BURNER_RENT, strict=False), range(4, 20)
    ):
        found += local_optima(
            lambda x: running(x[1], x[2], *dryer(*x)[1:]) + rent + 420 * shifts,
            lambda x: [1 - dryer(*x)[0] / 14, 1 - dryer(*x)[2] / top, x[2] * shifts / 75 - 1],
            [(50, 110), (4, 24), (4, 20)],
        )
    return min(found)


def reference():
    return float(solution()[0])
