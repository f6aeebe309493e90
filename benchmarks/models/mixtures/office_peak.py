"""Office cooling: a banded connection fee (pof.lookup) on a simulated peak in watts.

Reference: SLSQP multistart for each band, with the peak held under the band's top.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

TOPS = [250e3, 320e3, 400e3, 500e3, 800e3]  # W
FEES = [21000, 28000, 38500, 47000, 66000]  # euros a year


def building(ice, precool, shading):
    """Peak (W) and yearly energy (kWh) for an ice store (kWh), precooling (K) and shading."""
    hours = np.arange(24)
    sun = np.exp(-(((hours - 15) / 4) ** 2))
    night = np.exp(-(((hours - 3) / 3) ** 2))
    load = 300e3 + 1100e3 * sun * (1 - 0.35 * shading)
    shifted = 700e3 * (1 - np.exp(-ice / 3000)) + 160e3 * np.tanh(precool / 2)
    load += shifted * (1.3 * night - sun) + 6e3 * precool**2
    power = 90e3 + load / (4.2 - 1.1 * sun)
    return power[15], 0.11 * power.sum()


def running_cost(ice, shading, energy):
    return 6.5 * ice + 9000 * shading + 21000 * shading**2 + 0.16 * energy


def build():
    m = pyo.ConcreteModel()
    m.ice = pyo.Var(bounds=(0, 6000), initialize=500)
    m.precool = pyo.Var(bounds=(0, 4), initialize=1)
    m.shading = pyo.Var(bounds=(0, 1), initialize=0.2)
    peak, energy = pof.blackbox(building, outputs=2)(m.ice, m.precool, m.shading)
    fee = pof.lookup(TOPS, FEES, kind="up_to")
    m.cost = pyo.Objective(expr=running_cost(m.ice, m.shading, energy) + fee(peak))
    return m


def solution():
    from scipy.optimize import minimize

    size, found = np.array([6000, 4, 1]), []

    def cost(z):
        x = z * size
        return running_cost(x[0], x[2], building(*x)[1]) / 1e5

    for top, fee in zip(TOPS, FEES, strict=False):
        rule = {"type": "ineq", "fun": lambda z: 1 - building(*z * size)[0] / top}
        for start in np.random.default_rng(0).random((4, 3)):
            r = minimize(cost, start, bounds=[(0, 1)] * 3, constraints=rule, tol=1e-13)
            if rule["fun"](r.x) > -1e-10:
                found.append((1e5 * r.fun + fee, list(r.x * size)))
    return min(found)


def reference():
    return float(solution()[0])
