"""Fuel-oil pooling on sulphur (bilinear), with an opaque barge charge on the sweet crude.

Reference: SCIP on a twin with an integer number of barges.
"""

import math

import pyomo.environ as pyo

import pof_model as pof


def barges(tonnes):
    return 14000 * math.ceil(tonnes / 900)


def blend(sour, sweet, pooled, cutter, sulphur):
    """The margin in euros before barges, and the rules. Grade 0 is bunker, 1 heating oil."""
    made = [pooled[j] + cutter[j] for j in (0, 1)]
    rules = [
        sour + sweet == pooled[0] + pooled[1],
        3.2 * sour + 0.6 * sweet == sulphur * (pooled[0] + pooled[1]),
        sulphur * pooled[0] + 1.9 * cutter[0] <= 2.5 * made[0],
        sulphur * pooled[1] + 1.9 * cutter[1] <= 1.3 * made[1],
        made[0] <= 3000,
        made[1] <= 4200,
    ]
    margin = (
        455 * made[0] + 540 * made[1] - 395 * sour - 530 * sweet - 460 * (cutter[0] + cutter[1])
    )
    return margin, rules


def build():
    m = pyo.ConcreteModel()
    m.sour = pyo.Var(bounds=(0, 5000), initialize=1000)
    m.sweet = pyo.Var(bounds=(0, 5000), initialize=1000)
    m.pooled = pyo.Var([0, 1], bounds=(0, 4200), initialize=1000)
    m.cutter = pyo.Var([0, 1], bounds=(0, 1500), initialize=0)
    m.sulphur = pyo.Var(bounds=(0.6, 3.2), initialize=1.9)
    margin, rules = blend(m.sour, m.sweet, m.pooled, m.cutter, m.sulphur)
    m.rules = pyo.Constraint(range(len(rules)), rule=lambda m, i: rules[i])
    m.profit = pyo.Objective(expr=margin - pof.blackbox(barges)(m.sweet), sense=pyo.maximize)
    return m


def solution():
    from pyscipopt import Model

    twin = Model()
    twin.hideOutput()
    twin.setParams({"numerics/feastol": 1e-9, "limits/time": 10})
    x = [twin.addVar(ub=top) for top in (5000, 5000, 4200, 4200, 1500, 1500)] + [
        twin.addVar(lb=0.6, ub=3.2)
    ]
    count = twin.addVar(vtype="I", ub=6)
    margin, rules = blend(x[0], x[1], x[2:4], x[4:6], x[6])
    twin.addConss([*rules, x[1] <= 900 * count])
    twin.setObjective(margin - 14000 * count, "maximize")
    twin.optimize()
    assert twin.getStatus() == "optimal"
    return twin.getObjVal(), [twin.getVal(v) for v in x]


def reference():
    return float(solution()[0])
