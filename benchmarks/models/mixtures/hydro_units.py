"""Three hydro units share a release: on/off binaries and a bilinear hill chart (head, flow) inside
a blackbox.

Reference: for each set of units and each choice of flow cells, SLSQP; the head stays in one cell of
the chart.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

HEADS, FLOWS = [70, 80, 100], [0, 10, 16, 22, 26, 30]  # m, m3/s
CHART = [
    [0.30, 0.74, 0.850, 0.895, 0.885, 0.85],
    [0.32, 0.77, 0.875, 0.920, 0.915, 0.88],
    [0.33, 0.78, 0.890, 0.935, 0.940, 0.91],
]
FRICTION = [0.004, 0.007, 0.010]  # m per (m3/s)2, in each penstock
RUNNING = [55, 40, 30]  # euros an hour
RELEASE = 53


def efficiency(head, flow):
    return float(np.interp(head, HEADS, [np.interp(flow, FLOWS, row) for row in CHART]))


def revenue(efficiency, flows):
    heads = [96 - 0.05 * sum(flows) - k * q**2 for k, q in zip(FRICTION, flows, strict=False)]
    watts = sum(9810 * h * q * efficiency(h, q) for h, q in zip(heads, flows, strict=False))
    return 72e-6 * watts


def build():
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(3), domain=pyo.Binary, initialize=1)
    m.flow = pyo.Var(range(3), bounds=(0, 30), initialize=15)
    m.least = pyo.Constraint(range(3), rule=lambda m, i: m.flow[i] >= 10 * m.on[i])
    m.most = pyo.Constraint(range(3), rule=lambda m, i: m.flow[i] <= 30 * m.on[i])
    m.release = pyo.Constraint(expr=sum(m.flow.values()) <= RELEASE)
    income = revenue(pof.blackbox(efficiency), list(m.flow.values()))
    m.profit = pyo.Objective(
        expr=income - sum(RUNNING[i] * m.on[i] for i in range(3)), sense=pyo.maximize
    )
    return m


def solution():
    from scipy.optimize import minimize

    cells, found = [(0, 0), *itertools.pairwise(FLOWS)], []
    rule = {"type": "ineq", "fun": lambda q: RELEASE - sum(q)}
    for box in itertools.product(cells, repeat=3):
        on = [int(top > 0) for _, top in box]
        if any(on) and sum(low for low, _ in box) <= RELEASE:
            start = np.mean(box, axis=1)
            r = minimize(
                lambda q: -revenue(efficiency, q), start, bounds=box, constraints=rule, tol=1e-11
            )
            if rule["fun"](r.x) > -1e-9:
                found.append((-r.fun - np.dot(RUNNING, on), [*on, *r.x]))
    return max(found)


def reference():
    return float(solution()[0])
