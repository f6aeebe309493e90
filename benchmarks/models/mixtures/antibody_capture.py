"""Antibody capture (euros a batch): a column simulator that raises, whole cycles, buffer bags.

Reference: SLSQP multistart for each number of cycles and of bags.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima


def binding(bed_cm, cm_h, load_g_l):
    capacity = 62 * (1 - math.exp(-60 * bed_cm / cm_h / 2.6))
    return 0.98 / (1 + math.exp((load_g_l - capacity) / 4.5))


def column(bed_cm, cm_h, load_g_l):
    """The fraction recovered."""
    if bed_cm * cm_h > 7500:
        raise RuntimeError("the bed collapses")
    return binding(bed_cm, cm_h, load_g_l)


def bags(litres):
    return 2600 * math.ceil(litres / 1000)


def hours(bed, speed, load, cycles):
    return cycles * bed / speed * (load / 4 + 18)


def resin(load, cycles):
    return 420 * 8000 / (load * cycles) + 900 * cycles


def build():
    m = pyo.ConcreteModel()
    m.bed = pyo.Var(bounds=(10, 30), initialize=20)
    m.speed = pyo.Var(bounds=(100, 500), initialize=200)
    m.loading = pyo.Var(bounds=(15, 60), initialize=20)
    m.cycles = pyo.Var(domain=pyo.Integers, bounds=(1, 8), initialize=2)
    kept = pof.blackbox(column)(m.bed, m.speed, m.loading)
    m.shift = pyo.Constraint(expr=hours(m.bed, m.speed, m.loading, m.cycles) <= 14)
    buffer = pof.blackbox(bags, monotone="increasing")(8000 / m.loading * (15 + 60 / m.bed))
    m.cost = pyo.Objective(expr=2e5 * (1 - kept) + resin(m.loading, m.cycles) + buffer)
    return m


def solution():
    found = []
    for k, n in itertools.product(range(1, 9), range(3, 13)):
        found += local_optima(
            lambda x: 2e5 * (1 - binding(*x)) + resin(x[2], k) + 2600 * n,
            lambda x: [
                1 - hours(*x, k) / 14,
                n - 8 / x[2] * (15 + 60 / x[0]),
                1 - 1e-11 - x[0] * x[1] / 7500,
            ],
            [(10, 30), (100, 500), (15, 60)],
            tag=[k],
        )
    return min(found)


def reference():
    return float(solution()[0])
