"""Bring a piling barge to rest near its mark. The contract deducts by rings, as a blackbox of the
two final offsets, and moving sideways takes more fuel than moving ahead.
Reference: Gramians make the fuel quadratic in the end point; minimise that within each ring.
"""

import math

import numpy as np
from scipy.integrate import quad_vec
from scipy.optimize import brentq

import pof_model as pof

MASS, DAMPING = (900.0, 1500.0), (20.0, 70.0)  # surge and sway: t, kN s/m
START, SECONDS = (-42.0, 24.0), 240.0  # m from the mark, s
FUEL = 0.05  # EUR/(kN^2 s)
RINGS, REJECTED = [(1.5, 0.0), (4.0, 90.0), (8.0, 220.0), (14.0, 520.0)], 1200.0  # m, EUR


def deduction(ahead, abeam):
    return next((fine for edge, fine in RINGS if math.hypot(ahead, abeam) <= edge), REJECTED)


def build():
    problem = pof.OptimalControl(horizon=SECONDS)
    offsets, effort = [], 0
    for axis, mass, damping, start in zip(("surge", "sway"), MASS, DAMPING, START, strict=True):
        offset = problem.state(f"{axis}_offset", initial=start, bounds=(-50, 50))
        speed = problem.state(f"{axis}_speed", initial=0, final=0)
        thrust = problem.control(f"{axis}_thrust", bounds=(-40, 40))
        problem.dynamics(offset, speed)
        problem.dynamics(speed, (thrust - damping * speed) / mass)
        offsets.append(problem.final(offset))
        effort += thrust**2
    problem.minimize(problem.integral(FUEL * effort) + pof.blackbox(deduction)(*offsets))
    return problem


def reference():
    def weight(mass, damping):
        def spread(t):
            decay = math.exp(-damping * t / mass)
            response = [(1 - decay) / damping, decay / mass]
            return np.outer(response, response)

        return FUEL * np.linalg.inv(quad_vec(spread, 0, SECONDS, epsrel=1e-12)[0])[0, 0]

    weights, start = np.array(list(map(weight, MASS, DAMPING))), np.array(START)

    def end(pull):
        return weights * start / (weights + pull)

    def fuel(edge):
        pull = brentq(lambda pull: np.linalg.norm(end(pull)) - edge, 0, 1e4)
        return weights @ (end(pull) - start) ** 2

    return float(min(REJECTED, *(fuel(edge) + fine for edge, fine in RINGS)))
