"""Reusing rinse water between two washers (bilinear balances), with an opaque banded fee on the
discharge.

Reference: SCIP on the written-out algebra, once for each band.
"""

import pyomo.environ as pyo

import pof_model as pof

BANDS = [(20, 14), (35, 27), (50, 52), (70, 71), (200, 98)]  # up to t/h, euros an hour
# In t/h: fresh water to each washer, reuse, and regenerated water to each. Then the outlets in ppm.
BOUNDS = [(0, 60), (0, 60), (0, 60), (0, 60), (0, 60), (20, 120), (50, 400)]


def sewer_fee(tonnes):
    return next(fee for top, fee in BANDS if tonnes <= top)


def network(fresh1, fresh2, reuse, back1, back2, dirt1, dirt2):
    flow1, flow2 = fresh1 + back1, fresh2 + reuse + back2
    into1, into2 = 0.15 * dirt2 * back1, dirt1 * reuse + 0.15 * dirt2 * back2
    rules = [
        into1 + 4000 == dirt1 * flow1,
        into2 + 14000 == dirt2 * flow2,
        into1 <= 15 * flow1,
        into2 <= 70 * flow2,
        reuse <= flow1,
        back1 + back2 <= flow2,
    ]
    return 0.9 * (fresh1 + fresh2) + 0.1 * reuse + 1.75 * (back1 + back2), rules


def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(7), bounds=lambda m, i: BOUNDS[i], initialize=lambda m, i: sum(BOUNDS[i]) / 2
    )
    cost, rules = network(*m.x.values())
    m.rules = pyo.Constraint(range(len(rules)), rule=lambda m, i: rules[i])
    m.cost = pyo.Objective(expr=cost + pof.blackbox(sewer_fee)(m.x[0] + m.x[1]))
    return m


def solution():
    from pyscipopt import Model

    found = []
    for top, fee in BANDS:
        twin = Model()
        twin.hideOutput()
        twin.setParams({"numerics/feastol": 1e-9, "limits/time": 3, "limits/gap": 1e-9})
        x = [twin.addVar(lb=low, ub=high) for low, high in BOUNDS]
        cost, rules = network(*x)
        twin.addConss([*rules, x[0] + x[1] <= top])
        twin.setObjective(cost)
        twin.optimize()
        assert twin.getStatus() in ("optimal", "gaplimit", "infeasible")
        if twin.getNSols():
            found.append((twin.getObjVal() + fee, [twin.getVal(v) for v in x]))
    return min(found)


def reference():
    return float(solution()[0])
