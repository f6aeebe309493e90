"""Sterilising cans: a pass/fail verdict on temperature and time, and an opaque steam fee stepped by
temperature.

Reference: the shortest passing hold in closed form, then a 1-D search over the temperature in each
band.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

BANDS = [(115, 12), (121, 17), (126, 31), (135, 52)]  # up to deg C, euros a batch


def lethality_rate(celsius):
    return 10 ** ((celsius - 2 - 121.1) / 10)


def lag(celsius):
    return 14 * math.log10((celsius - 60) / 2)  # minutes before the core is hot


def sterile(celsius, minutes):
    return (minutes - lag(celsius)) * lethality_rate(celsius) >= 6


def steam_fee(celsius):
    return next(fee for top, fee in BANDS if celsius <= top)


def batch_cost(celsius, minutes):
    cooking = minutes * 10 ** ((celsius - 100) / 33)
    return 1.6 * minutes + 0.09 * cooking + 0.5 * (celsius - 20)


def build():
    m = pyo.ConcreteModel()
    m.celsius = pyo.Var(bounds=(112, 135), initialize=118)
    m.minutes = pyo.Var(bounds=(15, 110), initialize=80)
    m.safe = pyo.Constraint(expr=pof.blackbox(sterile)(m.celsius, m.minutes) == 1)
    m.cost = pyo.Objective(
        expr=batch_cost(m.celsius, m.minutes) + pof.blackbox(steam_fee)(m.celsius)
    )
    return m


def solution():
    from scipy.optimize import minimize_scalar

    def hold(celsius):  # between 22 and 98 minutes, so within its bounds
        return lag(celsius) + 6 / lethality_rate(celsius)

    def cost(celsius):
        return batch_cost(celsius, hold(celsius))

    found, low = [], 112
    for top, fee in BANDS:
        inside = minimize_scalar(cost, bounds=(low, top), options={"xatol": 1e-9}).x
        found += [(cost(t) + fee, [t, hold(t)]) for t in (inside, top)]
        low = top
    return min(found)


def reference():
    return float(solution()[0])
