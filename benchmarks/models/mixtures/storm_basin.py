"""A stormwater basin: a routing simulator, and a sewer levy (Expr_if) that steps with the simulated
peak outflow.

Reference: SLSQP multistart for each levy band.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof


def routing(area, outlet, green):
    """Peak outflow (m3/s) and depth (m), for a basin and an outlet (m2), and green roofs."""
    inflow, volume = 2.4 * (1 - 0.45 * green), 5200 * (1 - 0.3 * green)
    low, high = 0.0, inflow
    for _ in range(55):  # the outflow at which storage and orifice agree
        peak = (low + high) / 2
        depth = volume * (1 - peak / inflow) ** 1.3 / area
        low, high = (peak, high) if peak < 0.62 * outlet * math.sqrt(19.62 * depth) else (low, peak)
    return peak, depth


def works(area, outlet, green, depth):
    return 48 * area + 14 * area * depth**1.5 + 3e4 * outlet + 2e4 * green + 1.1e5 * green**2


def build():
    m = pyo.ConcreteModel()
    m.area = pyo.Var(bounds=(600, 4000), initialize=2500)
    m.outlet = pyo.Var(bounds=(0.03, 0.5), initialize=0.2)
    m.green = pyo.Var(bounds=(0, 0.8), initialize=0.1)
    peak, depth = pof.blackbox(routing, outputs=2)(m.area, m.outlet, m.green)
    m.safe = pyo.Constraint(expr=depth <= 2.2)
    upper = pyo.Expr_if(IF=peak <= 0.8, THEN=35e3, ELSE=130e3)
    levy = pyo.Expr_if(IF=peak <= 0.35, THEN=0, ELSE=upper)
    m.cost = pyo.Objective(expr=works(m.area, m.outlet, m.green, depth) + levy)
    return m


def solution():
    from scipy.optimize import minimize

    low, span, found = np.array([600, 0.03, 0]), np.array([3400, 0.47, 0.8]), []

    def cost(z):
        x = low + z * span
        return works(*x, routing(*x)[1]) / 1e5

    for top, levy in [(0.35, 0), (0.8, 35e3), (2.4, 130e3)]:
        rule = {
            "type": "ineq",
            "fun": lambda z: 1 - np.array(routing(*low + z * span)) / [top, 2.2],
        }
        for start in np.random.default_rng(0).random((4, 3)):
            r = minimize(cost, start, bounds=[(0, 1)] * 3, constraints=rule, tol=1e-13)
            if min(rule["fun"](r.x)) > -1e-10:
                found.append((1e5 * r.fun + levy, list(low + r.x * span)))
    return min(found)


def reference():
    return float(solution()[0])
