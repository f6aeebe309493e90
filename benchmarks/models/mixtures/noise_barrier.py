"""A noise barrier for a school: a diffraction simulator, whole planks and bays, and posts priced
from a table. Reference: enumeration of full planks and bays, with a root for the setback.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

SPECTRUM = {125: 0.04, 250: 0.09, 500: 0.2, 1000: 0.4, 2000: 0.21, 4000: 0.06}  # Hz: share
HEIGHTS, POSTS = [2.5, 3.5, 4.5, 6.0], [310, 520, 890, 1540]  # m, pounds each
UNSCREENED, LIMIT = 0.052, 0.0155  # Pa


def pressure(height, length, setback):
    """A-weighted sound pressure (Pa) at a window 38 m from the traffic."""
    over = math.hypot(setback, height - 0.5) + math.hypot(38 - setback, height - 1.5)
    detour = over - math.hypot(38, 1)
    through = sum(share / (3 + 40 * detour * hz / 343) for hz, share in SPECTRUM.items())
    rays = math.atan(length / (2 * (38 - setback)))
    flanking = (1 - 2 * rays / math.pi) ** 1.8
    return UNSCREENED * math.sqrt(flanking + (1 - flanking) * through)


def pounds(planks, bays, post, setback):  # near the kerb it needs a crash rail and lane closures
    return 165 * planks * bays + post * (bays + 1) + 950 * bays / setback**1.5


def build():
    m = pyo.ConcreteModel()
    m.height = pyo.Var(bounds=(2, 6), initialize=4)
    m.length = pyo.Var(bounds=(60, 260), initialize=160)
    m.setback = pyo.Var(bounds=(3, 15), initialize=6)
    m.quiet = pyo.Constraint(
        expr=1e3 * pof.blackbox(pressure)(m.height, m.length, m.setback) <= 1e3 * LIMIT
    )
    post = pof.lookup(HEIGHTS, POSTS, kind="up_to")(m.height)
    planks, bays = pyo.ceil(m.height / 0.5), pyo.ceil(m.length / 4)
    m.cost = pyo.Objective(expr=pounds(planks, bays, post, m.setback))
    return m


def solution():
    import numpy as np
    from scipy.optimize import brentq

    def best(planks, bays):  # taller and longer are quieter; the largest setback is cheapest
        def excess(setback):
            return pressure(planks / 2, 4 * bays, setback) - LIMIT

        setback = max((s for s in np.linspace(3, 15, 241) if excess(s) <= 0), default=None)
        if setback is None:
            return math.inf, []
        if setback < 15:
            setback = brentq(excess, setback, setback + 0.05, xtol=1e-13)
        post = next(p for h, p in zip(HEIGHTS, POSTS, strict=False) if planks / 2 <= h)
        return pounds(planks, bays, post, setback), [planks / 2, 4 * bays, setback]

    return min(best(planks, bays) for planks in range(4, 13) for bays in range(15, 66))


def reference():
    return float(solution()[0])
