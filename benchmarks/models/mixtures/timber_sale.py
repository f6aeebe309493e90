"""Felling on six stands: integer crews, a convex kinked blackbox of contract penalties, and an
opaque barge tariff on kilograms. Reference: an exact MILP twin, solved by SCIP.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

STANDING = [2400, 1750, 3100, 1300, 2650, 1900]  # m3
FELLING = [212, 268, 189, 305, 231, 247]  # kronor per m3
SAWLOG = [0.46, 0.71, 0.27, 0.83, 0.52, 0.62]  # share; the rest is pulpwood
DENSITY = [860, 810, 930, 790, 880, 835]  # kg per m3
ORDERS = [(3100, 2500), (3900, 2900), (4400, 2200), (3500, 3800), (4900, 3300)]  # m3, even odds
BARGE = 1.15e6  # kg


def branches(saw, pulp, order):  # spare sawlogs can be chipped to cover missing pulpwood
    a, b = order[0] - saw, order[1] - pulp
    return 0, 640 * a, 640 * a + 330 * b, 330 * (a + b)


def penalties(saw, pulp):
    return sum(max(branches(saw, pulp, order)) for order in ORDERS) / len(ORDERS)


def barges(kilograms):
    loads = math.ceil(kilograms / BARGE)
    return 61000 * loads + 24000 * math.ceil(loads / 2)  # a tug takes two


def totals(cut):
    saw, kilograms, kronor = (
        sum(w * v for w, v in zip(weights, cut, strict=False))
        for weights in (SAWLOG, DENSITY, FELLING)
    )
    return saw, sum(cut) - saw, kilograms, kronor


def build():
    m = pyo.ConcreteModel()
    m.cut = pyo.Var(range(6), bounds=lambda m, s: (0, STANDING[s]), initialize=500)
    m.crews = pyo.Var(range(6), domain=pyo.Integers, bounds=(0, 4), initialize=1)
    m.manned = pyo.Constraint(range(6), rule=lambda m, s: m.cut[s] <= 900 * m.crews[s])
    saw, pulp, kilograms, felling = totals(list(m.cut.values()))
    hidden = pof.blackbox(penalties)(saw, pulp) + pof.blackbox(barges)(kilograms)
    m.cost = pyo.Objective(expr=felling + 19000 * sum(m.crews.values()) + hidden)
    return m


def solution():
    from pyscipopt import Model

    s = Model()
    s.hideOutput()
    cut, crews = [s.addVar(ub=v) for v in STANDING], [s.addVar(vtype="I", ub=4) for _ in STANDING]
    loads, tugs, owed = s.addVar(vtype="I"), s.addVar(vtype="I"), [s.addVar() for _ in ORDERS]
    saw, pulp, kilograms, felling = totals(cut)
    s.addConss([v <= 900 * n for v, n in zip(cut, crews, strict=False)])
    s.addConss([kilograms <= BARGE * loads, loads <= 2 * tugs])
    s.addConss(
        [t >= b for t, order in zip(owed, ORDERS, strict=False) for b in branches(saw, pulp, order)]
    )
    s.setObjective(felling + 19000 * sum(crews) + sum(owed) / 5 + 61000 * loads + 24000 * tugs)
    s.optimize()
    return s.getObjVal(), [s.getVal(v) for v in cut + crews]


def reference():
    return float(solution()[0])
