"""Speeds on four tram legs: a run simulator in joules that fails if a leg is too short for its
speed, and an opaque cost of whole trams. Reference: SLSQP for each fleet size.
"""

import math

import casadi as ca
import numpy as np

import pof_model as pof

LEGS = [(420.0, 0.004), (1150.0, -0.006), (780.0, 0.012), (1900.0, 0.0)]  # m, gradient
MASS, BRAKE, HEADWAY = 52000.0, 1.0, 150.0  # kg, m/s2, s


def cruise(speed, rate, length):
    return length - speed**2 / (2 * rate) - speed**2 / (2 * BRAKE)


def run(speed, rate, length, gradient):
    """Time (s) and energy (J) for a leg, at a top speed (m/s) and acceleration (m/s2)."""
    if cruise(speed, rate, length) < 0:
        raise ValueError("the tram must brake before it reaches that speed")
    drag = 3400 + 45 * speed + 5.5 * speed**2 + MASS * 9.81 * gradient
    kinetic = 0.54 * MASS * speed**2 * (0.75 + 0.22 * rate**2)
    return length / speed + speed / (2 * rate) + speed / (2 * BRAKE), kinetic + drag * length / 0.86


def fleet_cost(seconds):
    return 58.0 * math.ceil(seconds / HEADWAY)  # francs per hour


def service(simulate, speeds, rates):
    runs = [simulate(speeds[k], rates[k], *leg) for k, leg in enumerate(LEGS)]
    seconds, joules = sum(r[0] for r in runs), sum(r[1] for r in runs)
    return 2 * seconds + 395, 2 * joules * 3600 / HEADWAY * 6.1e-8 + 0.21 * seconds


def build():
    opti = ca.Opti()
    speeds, rates = opti.variable(4), opti.variable(4)
    opti.subject_to([opti.bounded(6, speeds, 22), opti.bounded(0.4, rates, 1.3)])
    cycle, running = service(pof.blackbox(run, outputs=2), speeds, rates)
    opti.minimize(running + pof.blackbox(fleet_cost)(cycle))
    opti.set_initial(speeds, 14)
    opti.set_initial(rates, 0.9)
    return opti


def solution():
    from scipy.optimize import minimize

    def best(trams):  # on the box cut so that every leg runs; the cuts are slack at the optimum
        full = trams - 2e-9  # just short of the jump
        room = {"type": "ineq", "fun": lambda x: full - service(run, x[:4], x[4:])[0] / HEADWAY}
        tops = [min(22, math.sqrt(length / (0.5 / 0.6 + 0.5)) - 1e-6) for length, _ in LEGS]
        r = minimize(
            lambda x: service(run, x[:4], x[4:])[1], np.r_[[12] * 4, [1] * 4], method="SLSQP",
            bounds=[(6, top) for top in tops] + [(0.6, 1.3)] * 4, constraints=room, tol=1e-12,
        )  # fmt: skip
        return (r.fun + 58 * trams if room["fun"](r.x) > -1e-9 else math.inf), list(r.x)

    return min(best(trams) for trams in range(6, 14))


def reference():
    return float(solution()[0])
