"""Trim balancing a rotor: the worst of twelve vibration readings (convex, kinked) and an opaque fee
on the added mass.

Reference: one linear programme (HiGHS) for each band of the fee.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

PLACES = np.linspace(0.05, 0.95, 12)
INFLUENCE = 1e-3 * np.column_stack(
    [  # m/s per kg, for three planes
        sum(8 / n * np.sin(n * np.pi * PLACES) * np.sin(n * np.pi * plane) for n in (1, 2, 3))
        for plane in (0.2, 0.55, 0.85)
    ]
)
READINGS = 4e-4 * np.cos(17 * PLACES) - INFLUENCE @ [0.45, 0.2, 0.6]  # m/s
BANDS = [(0.3, 150), (0.6, 320), (1.0, 600), (1.5, 1500), (3, 2300)]  # up to kg, euros
WEAR = 6e5  # euros per m/s


def worst_vibration(masses):
    return np.abs(READINGS + INFLUENCE @ masses).max()


def workshop_fee(kg):
    return next(fee for top, fee in BANDS if kg <= top)


def build():
    m = pyo.ConcreteModel()
    m.mass = pyo.Var(range(3), bounds=(0, 1), initialize=0.1)
    total = sum(m.mass.values())
    wear = WEAR * pof.blackbox(worst_vibration)(m.mass)
    m.cost = pyo.Objective(expr=wear + 120 * total + pof.blackbox(workshop_fee)(total))
    return m


def solution():
    from scipy.optimize import linprog

    rows = np.r_[
        np.c_[WEAR * INFLUENCE, -np.ones(12)],
        np.c_[-WEAR * INFLUENCE, -np.ones(12)],
        [[1, 1, 1, 0]],
    ]
    found = []
    for top, fee in BANDS:
        limits = np.r_[-WEAR * READINGS, WEAR * READINGS, top]
        r = linprog([120, 120, 120, 1], rows, limits, bounds=[(0, 1)] * 3 + [(0, None)])
        found.append((r.fun + fee, list(r.x[:3])))
    return min(found)


def reference():
    return float(solution()[0])
