"""A tapered boom in mm: a beam simulator of six depths with several outputs, and an opaque haulage
fee on its mass.

Reference: SLSQP multistart for each haulage band.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

SEGMENT, WIDTH, PLATE, LOAD = 3000, 400, 10, 60e3  # mm, mm, mm, N
BANDS = [(2500, 700), (3000, 900), (3400, 1150), (3900, 1900), (np.inf, 2400)]  # up to kg, euros


def beam(depths):
    """The tip's deflection (mm), then each segment's stress (MPa)."""
    inertia = PLATE * depths**3 / 6 + WIDTH * PLATE * depths**2 / 2
    far = SEGMENT * np.arange(6, 0, -1.0)
    tip = np.sum(LOAD * (far**3 - (far - SEGMENT) ** 3) / (3 * 210e3 * inertia))
    return [tip, *(LOAD * far * depths / (2 * inertia))]


def haulage(kg):
    return next(fee for top, fee in BANDS if kg <= top)


def mass(depths):
    return sum(7.85e-6 * SEGMENT * 2 * PLATE * (WIDTH + depths[i]) for i in range(6))


def build():
    m = pyo.ConcreteModel()
    m.depth = pyo.Var(range(6), bounds=(300, 1400), initialize=1000)
    tip, *stress = pof.blackbox(beam, outputs=7)(m.depth)
    m.strength = pyo.Constraint(range(6), rule=lambda m, i: stress[i] <= 160)
    m.stiffness = pyo.Constraint(expr=tip <= 260)
    m.cost = pyo.Objective(
        expr=3.1 * mass(m.depth) + 17 * tip + pof.blackbox(haulage)(mass(m.depth))
    )
    return m


def solution():
    from scipy.optimize import minimize

    def cost(metres):
        return (3.1 * mass(1000 * metres) + 17 * beam(1000 * metres)[0]) / 1e4

    found, rng = [], np.random.default_rng(0)
    for top, fee in BANDS:
        limits = np.array([top, 260] + [160] * 6)
        rule = {"type": "ineq", "fun": lambda z: 1 - np.r_[mass(1000 * z), beam(1000 * z)] / limits}
        for start in rng.uniform(0.5, 1.4, (3, 6)):
            r = minimize(cost, start, bounds=[(0.3, 1.4)] * 6, constraints=rule, tol=1e-13)
            if min(rule["fun"](r.x)) > -1e-10:
                found.append((1e4 * r.fun + fee, list(1000 * r.x)))
    return min(found)


def reference():
    return float(solution()[0])
