"""A tubular mast that must pass a code check (pass/fail), with a galvanising price banded by
diameter.

Reference: the thinnest passing wall by bisection, then a grid and a 1-D search over the diameter in
each band.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

HEIGHT = 14e3  # mm
TOPS, BATHS = [220, 300, 380, 500], [180, 260, 430, 640]  # up to mm, euros


def code_check(diameter, wall):
    inertia = math.pi / 64 * (diameter**4 - (diameter - 2 * wall) ** 4)
    wind, lamp = 0.9e-3 * diameter, 2600  # N/mm, N
    stress = (wind * HEIGHT**2 / 2 + lamp * HEIGHT) * diameter / (2 * inertia)
    sway = (wind * HEIGHT**4 / 8 + lamp * HEIGHT**3 / 3) / (210e3 * inertia)
    return stress <= 235 and sway <= HEIGHT / 50 and diameter / wall <= 90


def steel_cost(diameter, wall):
    return 1.45 * 7.85e-6 * math.pi * (diameter - wall) * wall * HEIGHT


def build():
    m = pyo.ConcreteModel()
    m.diameter = pyo.Var(bounds=(180, 500), initialize=400)
    m.wall = pyo.Var(bounds=(3, 16), initialize=10)
    m.passes = pyo.Constraint(expr=pof.blackbox(code_check)(m.diameter, m.wall) >= 1)
    galvanising = pof.lookup(TOPS, BATHS, kind="up_to")
    m.cost = pyo.Objective(expr=steel_cost(m.diameter, m.wall) + galvanising(m.diameter))
    return m


def solution():
    from scipy.optimize import minimize_scalar

    def wall(diameter):
        low, high = 3, 16
        for _ in range(55):
            middle = (low + high) / 2
            low, high = (low, middle) if code_check(diameter, middle) else (middle, high)
        return high

    def cost(diameter):
        return steel_cost(diameter, wall(diameter)) if code_check(diameter, 16) else 1e6

    found = []
    for low, top, bath in zip([180, *TOPS], TOPS, BATHS, strict=False):
        best = min(np.linspace(low, top, 121), key=cost)
        around = (max(low, best - 1) - best, min(top, best + 1) - best)
        move = minimize_scalar(lambda d: cost(best + d), bounds=around, options={"xatol": 1e-10}).x
        found += [(cost(d) + bath, [d, wall(d)]) for d in (best, best + move)]
    return min(found)


def reference():
    return float(solution()[0])
