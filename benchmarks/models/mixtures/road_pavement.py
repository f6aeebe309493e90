"""Road pavement (euros/m2) from an infeasible start: a kinked life model, lifts and a geogrid.

Reference: SLSQP multistart for each count of lifts and geogrid choice, with the kink split.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima


def lives(asphalt, base, subbase, grid):
    stiff = 2.4 * asphalt + (1.1 + 0.25 * grid) * base + 14 * subbase**0.5
    fatigue = 3 * (asphalt / 120) ** 3.2 * (base / 200) ** 0.7 * (1 + subbase / 900)
    return fatigue, 10 * (stiff / 850) ** 5.5


def life(asphalt, base, subbase, grid):
    """Millions of axles to cracking or rutting, whichever is first; layers in mm."""
    return min(lives(asphalt, base, subbase, grid))


def materials(asphalt, base, subbase, grid):
    return 0.19 * asphalt + 0.05 * base + 0.018 * subbase + 2.1 * grid


def build():
    m = pyo.ConcreteModel()
    m.asphalt = pyo.Var(bounds=(50, 300), initialize=55)
    m.base = pyo.Var(bounds=(100, 400), initialize=110)
    m.subbase = pyo.Var(bounds=(100, 500), initialize=120)
    m.grid = pyo.Var(domain=pyo.Binary, initialize=0)
    layers = m.asphalt, m.base, m.subbase, m.grid
    m.lasts = pyo.Constraint(expr=pof.blackbox(life, monotone="increasing")(*layers) >= 20)
    laying = 3.5 * pyo.ceil(m.asphalt / 80) + 1.6 * pyo.ceil(m.base / 150)
    m.cost = pyo.Objective(expr=materials(*layers) + laying)
    return m


def solution():
    found = []
    for a, b, g in itertools.product(range(1, 5), range(1, 4), (0, 1)):
        found += local_optima(
            lambda x: materials(*x, g) + 3.5 * a + 1.6 * b,
            lambda x: [math.log(v / 20) for v in lives(*x, g)],
            [(50, min(300, 80 * a)), (100, min(400, 150 * b)), (100, 500)],
            tag=[g],
        )
    return min(found)


def reference():
    return float(solution()[0])
