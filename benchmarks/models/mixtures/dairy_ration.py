"""Dairy ration (euros a cow-day): a kinked milk model of totals, an opaque levy and binaries.

Reference: SLSQP multistart for each set of bought feeds and levy band, with the kink split.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima

PRICE = [0.13, 0.16, 0.27, 0.46, 0.33]  # grass, maize, barley, soya, rape: euros/kg dry
MJ, PROTEIN = [10.2, 11.2, 13.1, 13.6, 12.0], [0.14, 0.08, 0.12, 0.50, 0.38]
FIBRE, MOST = [0.52, 0.42, 0.19, 0.12, 0.28], [14, 10, 8, 4, 4]
SILO = {2: 0.15, 3: 0.22, 4: 0.12}
LEVY = [(2.8, 0), (3.2, 0.2), (3.5, 0.5), (3.9, 1.3), (99, 2.2)]  # up to kg of protein, euros


def dot(a, x):
    return sum(a[i] * x[i] for i in range(5))


def limits(mj, protein):
    return 55 * (1 - math.exp(-(mj - 60) / 190)), 52 * (1 - math.exp(-(protein - 0.4) / 2.9))


def milk(mj, protein):
    return min(limits(mj, protein))


def levy(protein):
    return next(fee for top, fee in LEVY if protein <= top)


def build():
    m = pyo.ConcreteModel()
    m.kg = pyo.Var(
        range(5),
        bounds=lambda m, i: (4 * (i == 0), MOST[i]),
        initialize={0: 10, 1: 6, 2: 0, 3: 0, 4: 0},
    )
    m.buy = pyo.Var(list(SILO), domain=pyo.Binary, initialize=0)
    m.stocked = pyo.Constraint(list(SILO), rule=lambda m, i: m.kg[i] <= MOST[i] * m.buy[i])
    m.intake = pyo.Constraint(expr=sum(m.kg.values()) <= 22)
    m.fibre = pyo.Constraint(expr=dot(FIBRE, m.kg) >= 0.34 * sum(m.kg.values()))
    protein = dot(PROTEIN, m.kg)
    sales = 0.45 * pof.blackbox(milk)(dot(MJ, m.kg), protein)
    costs = dot(PRICE, m.kg) + sum(SILO[i] * m.buy[i] for i in SILO) + pof.blackbox(levy)(protein)
    m.margin = pyo.Objective(expr=sales - costs, sense=pyo.maximize)
    return m


def solution():
    found = []
    for buy, (top, fee) in itertools.product(itertools.product((0, 1), repeat=3), LEVY):
        fixed = fee + sum(b * c for b, c in zip(buy, SILO.values(), strict=False))
        box = (
            [(4, 14), (0, 10)]
            + [(0, b * most) for b, most in zip(buy, MOST[2:], strict=False)]
            + [(0, 55)]
        )
        found += local_optima(
            lambda x: dot(PRICE, x) + fixed - 0.45 * x[5],
            lambda x: (
                [v - x[5] for v in limits(dot(MJ, x), dot(PROTEIN, x))]
                + [22 - sum(x[:5]), dot(FIBRE, x) - 0.34 * sum(x[:5]), top - dot(PROTEIN, x)]
            ),
            box,
            tag=buy,
            starts=2,
        )
    loss, x = min(found)
    return -loss, x


def reference():
    return float(solution()[0])
