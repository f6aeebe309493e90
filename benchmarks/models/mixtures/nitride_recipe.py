"""A PECVD nitride recipe in cents per wafer: a chamber simulator of seven arguments and three
outputs, and a scrubber priced from a table. Reference: SLSQP in logarithms for each scrubber.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

KNOBS = {  # low, high, usual
    "silane": (40, 400, 150), "ammonia": (30, 600, 200), "nitrogen": (500, 5000, 2000),  # sccm
    "pascals": (120, 650, 300), "watts": (150, 1200, 500), "kelvin": (553, 673, 623),
    "gap": (0.008, 0.025, 0.014),  # m
}  # fmt: skip
LOW, HIGH, USUAL = np.array(list(KNOBS.values())).T
FLOWS, SCRUBBER = [90, 140, 210, 400], [22, 35, 58, 96]  # sccm of silane, cents per wafer


def chamber(*knobs):
    """Deposition time (s), thickness spread (%) and tensile stress (Pa)."""
    s, a, n, p, w, t, g = np.array(knobs) / USUAL
    seconds = 38 / s * n**0.15 + 31 * g**0.4 / (w**0.7 * p**0.5) + 12 / (a**0.5 * t**2)
    spread = 0.8 * p * w**0.5 / n**0.6 + 0.5 / g**2 + 0.4 * g**1.5 + 0.35 * s / a
    stress = 9e7 * a**0.6 * t**3 / s**0.3 + 7e7 * p**0.8 / w**0.4 + 5e7 * w / t**4
    return float(seconds), float(spread), float(stress)


def cents(seconds, silane, ammonia, nitrogen, watts):
    return seconds * (2.4 + 4e-3 * silane + 6e-4 * ammonia + 1.1e-4 * nitrogen + 7e-4 * watts)


def build():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        list(KNOBS),
        bounds=lambda m, k: KNOBS[k][:2],
        initialize=dict(zip(KNOBS, USUAL, strict=False)),
    )
    x = list(m.x.values())
    seconds, spread, stress = pof.blackbox(chamber, outputs=3)(*x)
    m.uniform = pyo.Constraint(expr=spread <= 2.0)
    m.uncracked = pyo.Constraint(expr=stress <= 2.1e8)
    scrubber = pof.lookup(FLOWS, SCRUBBER, kind="up_to")(m.x["silane"])
    m.cost = pyo.Objective(expr=cents(seconds, *x[:3], m.x["watts"]) + scrubber)
    return m


def solution():
    from scipy.optimize import minimize

    def cost(y):  # a geometric programme, so convex in y
        x = USUAL * np.exp(y)
        return math.log(cents(chamber(*x)[0], *x[:3], x[4]))

    def slack(y):
        return np.log(np.array([2.0, 2.1e8]) / chamber(*(USUAL * np.exp(y)))[1:])

    def best(flow, price):
        box = np.log([LOW / USUAL, np.r_[flow, HIGH[1:]] / USUAL]).T
        limits = {"type": "ineq", "fun": slack}
        r = minimize(cost, box.mean(1), method="SLSQP", bounds=box, constraints=limits, tol=1e-14)
        assert slack(r.x).min() > -1e-9
        return math.exp(r.fun) + price, list(USUAL * np.exp(r.x))

    return min(best(*row) for row in zip(FLOWS, SCRUBBER, strict=False))


def reference():
    return float(solution()[0])
