"""Oil cooler: a two-output rating simulator and an opaque banded water charge (euros a year).

Reference: the area that just meets the duty, then a bounded 1-D search in each band.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

BANDS = [(10, 1500), (18, 2600), (30, 4300), (45, 6500), (80, 9000)]  # up to m3/h, euros


def rating(area, water):
    """Oil outlet (deg C) and pump power (W) for an area in m2 and a water flow in kg/s."""
    u = 1 / (1 / 900 + 1 / (1500 * (water / 5) ** 0.8) + 2e-4)
    oil_rate, water_rate = 6 * 2100, 4180 * water
    z = u * area * (1 / oil_rate - 1 / water_rate)
    ntu = u * area / oil_rate * (math.expm1(z) / z if z else 1)
    drop = 40e3 + 25 * water**1.8 * area**0.8
    return 120 - 95 * ntu / (1 + ntu), water / 1000 * drop / 0.7


def water_charge(m3_per_hour):
    return next(fee for top, fee in BANDS if m3_per_hour <= top)


def build():
    m = pyo.ConcreteModel()
    m.area = pyo.Var(bounds=(5, 120), initialize=60)
    m.water = pyo.Var(bounds=(2, 20), initialize=10)
    outlet, pump = pof.blackbox(rating, outputs=2)(m.area, m.water)
    m.cool_enough = pyo.Constraint(expr=outlet <= 55)
    charge = pof.blackbox(water_charge)(3.6 * m.water)
    m.cost = pyo.Objective(expr=900 * m.area**0.8 + 1.12 * pump + charge)
    return m


def solution():
    from scipy.optimize import brentq, minimize_scalar

    def area(water):
        return brentq(lambda a: rating(a, water)[0] - 55, 5, 120, xtol=1e-13)

    def cost(water):
        return 900 * area(water) ** 0.8 + 1.12 * rating(area(water), water)[1]

    found, low = [], brentq(lambda w: rating(120, w)[0] - 54.999, 2, 20)
    for top, fee in BANDS:
        high = min(top / 3.6, 20)
        if high > low:
            inside = minimize_scalar(cost, bounds=(low, high), method="bounded").x
            found += [(cost(w) + fee, [area(w), w]) for w in (inside, high)]
            low = high
    return min(found)


def reference():
    return float(solution()[0])
