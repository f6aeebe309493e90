"""Lagging three steam lines with one material (one-hot): one heat-loss simulator used with each
line's constants.

Reference: for each material the lines are independent, so a 1-D search for each.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

MATERIALS = [(0.021, 5200), (0.034, 1150), (0.042, 760), (0.060, 520)]  # W/m/K, euros per m3
LINES = [(0.057, 180, 240), (0.11, 320, 130), (0.16, 450, 60)]  # radius in m, deg C, length in m


def heat_loss(conductivity, thickness, radius, steam):
    """Loss (W/m) and jacket temperature (deg C)."""
    outer, jacket = radius + thickness, 40.0
    for _ in range(40):
        k = conductivity * (1 + 0.002 * ((steam + jacket) / 2 - 50))
        film = 1.32 * ((jacket - 20) / (2 * outer)) ** 0.25 + 8e-8 * (jacket / 2 + 283) ** 3
        outside = 1 / (2 * math.pi * outer * film)
        loss = (steam - 20) / (math.log(outer / radius) / (2 * math.pi * k) + outside)
        jacket = 20 + loss * outside
    return loss, jacket


def line_cost(price, thickness, radius, length, loss):
    material = price * math.pi * thickness * (2 * radius + thickness)
    return length * (0.14 * (material + 310 * (radius + thickness)) + 0.22 * loss)


def build():
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(range(4), domain=pyo.Binary, initialize=lambda m, i: int(i == 3))
    m.thickness = pyo.Var(range(3), bounds=(0.02, 0.25), initialize=0.1)
    m.one = pyo.Constraint(expr=sum(m.pick.values()) == 1)
    conductivity, price = (
        sum(row[j] * m.pick[i] for i, row in enumerate(MATERIALS)) for j in (0, 1)
    )
    simulate, total = pof.blackbox(heat_loss, outputs=2), 0
    m.touch = pyo.ConstraintList()
    for i, (radius, steam, length) in enumerate(LINES):
        loss, jacket = simulate(conductivity, m.thickness[i], radius, steam)
        m.touch.add(jacket <= 42)
        total += line_cost(price, m.thickness[i], radius, length, loss)
    m.cost = pyo.Objective(expr=total)
    return m


def solution():
    from scipy.optimize import brentq, minimize_scalar

    def best(k, price, radius, steam, length):
        def cost(t):
            return line_cost(price, t, radius, length, heat_loss(k, t, radius, steam)[0])

        thinnest = brentq(lambda t: heat_loss(k, t, radius, steam)[1] - 42, 1e-3, 1, xtol=1e-15)
        if thinnest > 0.25:
            return math.inf, 0
        low = max(thinnest, 0.02)
        inside = minimize_scalar(cost, bounds=(low, 0.25), options={"xatol": 1e-10}).x
        return min((cost(t), t) for t in (low, inside, 0.25))

    found = []
    for i, material in enumerate(MATERIALS):
        costs, thicknesses = zip(*(best(*material, *line) for line in LINES), strict=False)
        found.append((sum(costs), [int(j == i) for j in range(4)] + list(thicknesses)))
    return min(found)


def reference():
    return float(solution()[0])
