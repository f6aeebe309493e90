"""A fan-cooled heat sink in metres: a legacy code that prints 6 digits, with an integer fin count.

Reference: SLSQP multistart for each count on the unrounded code, so good to about 1e-5 of the
printed model.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

WIDTH, LENGTH, WATTS = 0.08, 0.1, 150


def thermal(fins, height, thickness):
    """Base temperature (deg C) and mass (kg)."""
    gap = (WIDTH - fins * thickness) / (fins - 1)
    section = (fins - 1) * gap * height
    linear, square = 12 * 1.85e-5 * LENGTH / gap**2 + 60 * section / 0.014, 0.9
    speed = (math.sqrt(linear**2 + 4 * square * 60) - linear) / (2 * square)  # on the fan's curve
    film = (
        0.026 / (2 * gap) * (7.54**3 + 6.4 * speed * (2 * gap) ** 2 / (2.2e-5 * LENGTH)) ** (1 / 3)
    )
    mh = height * math.sqrt(2 * film / (200 * thickness))
    conductance = film * 2 * fins * height * LENGTH * math.tanh(mh) / mh
    air = 1170 * speed * section
    rise = WATTS / (air * (1 - math.exp(-conductance / air))) + 0.03 * WATTS
    return 35 + rise, 2700 * LENGTH * (fins * height * thickness + 0.005 * WIDTH)


def printed(fins, height, thickness):
    return [float(f"{value:.6g}") for value in thermal(fins, height, thickness)]


def build():
    m = pyo.ConcreteModel()
    m.fins = pyo.Var(domain=pyo.Integers, bounds=(10, 36), initialize=20)
    m.height = pyo.Var(bounds=(0.015, 0.06), initialize=0.04)
    m.thickness = pyo.Var(bounds=(3e-4, 1.6e-3), initialize=1e-3)
    base, mass = pof.blackbox(printed, outputs=2)(m.fins, m.height, m.thickness)
    m.cool = pyo.Constraint(expr=base <= 68)
    m.cost = pyo.Objective(expr=11 * mass + 0.16 * m.fins + 25 * m.height)
    return m


def solution():
    from scipy.optimize import minimize

    found, size = [], np.array([0.06, 1.6e-3])
    for fins in range(10, 37):

        def cost(z):
            return 11 * thermal(fins, *z * size)[1] + 0.16 * fins + 25 * z[0] * size[0]

        rule = {"type": "ineq", "fun": lambda z: 1 - thermal(fins, *z * size)[0] / 68}
        for start in ([0.5, 0.3], [0.9, 0.6]):
            r = minimize(cost, start, bounds=[(0.25, 1), (0.1875, 1)], constraints=rule, tol=1e-12)
            if rule["fun"](r.x) > -1e-10:
                found.append((r.fun, [fins, *r.x * size]))
    return min(found)


def reference():
    return float(solution()[0])
