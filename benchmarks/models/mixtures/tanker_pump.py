"""Unloading solvent (CasADi): a pump simulator that raises on cavitation, where the optimum lies;
hours are billed whole.

Reference: SLSQP multistart for each count of hours, with the suction margin written as a
constraint.
"""

import math

import casadi as ca
import numpy as np

import pof_model as pof

VOLUME = 400  # m3


def hydraulics(bore, rpm):
    """Flow (m3/s), shaft power (W) and the margin of suction head (m)."""
    suction = 9 / (19.62 * (math.pi * bore**2 / 4) ** 2) * (0.1 / bore) ** 0.5
    shutoff = 55 * (rpm / 2900) ** 2
    flow = math.sqrt((shutoff - 2) / (9000 + suction))
    power = 8500 * flow * (shutoff - 4000 * flow**2) / 0.68
    return flow, power, 7.5 - suction * flow**2 - 5 * (rpm / 2900) ** 2 - 600 * flow**2


def pump(bore, rpm):
    flow, power, margin = hydraulics(bore, rpm)
    if margin < 0:
        raise ValueError("the pump cavitates")
    return flow, power


def job_cost(bore, flow, power):
    hours = VOLUME / (3600 * flow)
    return 11000 * bore**2 + hours * (95 + 0.25e-3 * power)  # hose, crew and electricity


def build():
    opti = ca.Opti()
    bore, rpm = opti.variable(), opti.variable()
    flow, power = pof.blackbox(pump, outputs=2)(bore, rpm)
    opti.minimize(job_cost(bore, flow, power) + 40 * ca.ceil(VOLUME / (3600 * flow)))
    opti.subject_to([opti.bounded(0.06, bore, 0.25), opti.bounded(800, rpm, 3000)])
    opti.set_initial(bore, 0.15)
    opti.set_initial(rpm, 1200)
    return opti


def solution():
    from scipy.optimize import minimize

    low, span, found = np.array([0.06, 800]), np.array([0.19, 2200]), []

    def cost(z):
        x = low + z * span
        return job_cost(x[0], *hydraulics(*x)[:2]) / 500

    def slack(z, hours):
        flow, _, margin = hydraulics(*low + z * span)
        return np.array([margin, 3600 * flow * hours / VOLUME - 1])

    for hours in range(1, 13):
        rule = {"type": "ineq", "fun": slack, "args": (hours,)}
        for start in np.random.default_rng(0).random((4, 2)):
            r = minimize(cost, start, bounds=[(0, 1)] * 2, constraints=rule, tol=1e-13)
            if min(slack(r.x, hours)) > -1e-10:
                found.append((500 * r.fun + 40 * hours, list(low + r.x * span)))
    return min(found)


def reference():
    return float(solution()[0])
