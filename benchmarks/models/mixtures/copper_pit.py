"""Copper pit: maximise NPV (about 1e8 dollars); a mine simulator and an opaque haul fleet.

Reference: SLSQP multistart for each number of fleets.
"""

import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima


def mine(cutoff_pct, mill_t_yr, grind_um):
    """Discounted cash flow ($) and rock moved (t a year)."""
    ore = 2.4e8 * math.exp(-cutoff_pct / 0.35)
    recovery = 0.95 - 0.1 * (grind_um / 200) ** 2
    rock = mill_t_yr * 4e8 / ore
    margin = (cutoff_pct + 0.35) / 100 * recovery * 7500 - 7 - 45 / math.sqrt(grind_um)
    return (margin * mill_t_yr - 2.2 * rock) * (1 - 1.09 ** (-ore / mill_t_yr)) / 0.09, rock


def fleet(rock_t_yr):
    return 6.5e7 * math.ceil(rock_t_yr / 1.2e7)


def plant(mill):
    return 1.05e9 * (mill / 1e7) ** 0.7


def build():
    m = pyo.ConcreteModel()
    m.cutoff = pyo.Var(bounds=(0.1, 0.6), initialize=0.2)
    m.mill = pyo.Var(bounds=(3e6, 2.5e7), initialize=4e6)
    m.grind = pyo.Var(bounds=(60, 250), initialize=180)
    cash, rock = pof.blackbox(mine, outputs=2)(m.cutoff, m.mill, m.grind)
    m.permit = pyo.Constraint(expr=rock <= 1.08e8)
    trucks = pof.blackbox(fleet, monotone="increasing")(rock)
    m.npv = pyo.Objective(expr=cash - plant(m.mill) - trucks, sense=pyo.maximize)
    return m


def solution():
    found = []
    for n in range(1, 10):
        found += local_optima(
            lambda x: plant(x[1]) + 6.5e7 * n - mine(*x)[0],
            lambda x: [n - mine(*x)[1] / 1.2e7],
            [(0.1, 0.6), (3e6, 2.5e7), (60, 250)],
        )
    loss, x = min(found)
    return -loss, x


def reference():
    return float(solution()[0])
