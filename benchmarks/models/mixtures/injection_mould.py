"""Cents per cap: a shot simulator, integer cavities and an opaque press rate by clamp force.
Reference: enumeration of cavities and presses, with SLSQP on the temperatures at full pressure.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

PRESSES = [(5e5, 2850), (8e5, 3400), (1.3e6, 4550), (2e6, 6300), (3.6e6, 9100)]  # N, cents/h
AREA = 1.55e-3  # m2 per cavity


def shot(melt, wall, pressure, cavities):
    """Cycle time (s) and spare flow length (m), from temperatures in K and a pressure in Pa."""
    viscosity = 220 * math.exp(4200 * (1 / melt - 1 / 503))
    reach = 0.19 * math.sqrt(pressure / 8e7 * 220 / viscosity) * (190 / (melt - wall)) ** 0.35
    cooling = 4.2 * math.log(4 / math.pi * (melt - wall) / (363 - wall))
    return 3 + 0.12 * cavities + cooling, reach - 0.11 - 0.02 * math.sqrt(cavities)


def press_rate(newtons):
    return next((rate for clamp, rate in PRESSES if newtons <= clamp), 14000)


def cents(rate, cycle, melt, wall, cavities):
    scrap, chiller = 0.3 * 2 ** ((melt - 520) / 10), 1.5e-4 * (335 - wall) ** 2
    return rate * cycle / (3600 * cavities) + 0.07 * cavities + scrap + chiller


def build():
    m = pyo.ConcreteModel()
    m.melt = pyo.Var(bounds=(473, 543), initialize=503)
    m.wall = pyo.Var(bounds=(288, 335), initialize=313)
    m.pressure = pyo.Var(bounds=(4e7, 1.4e8), initialize=9e7)
    m.cavities = pyo.Var(domain=pyo.Integers, bounds=(2, 16), initialize=4)
    cycle, spare = pof.blackbox(shot, outputs=2)(m.melt, m.wall, m.pressure, m.cavities)
    rate = pof.blackbox(press_rate)(AREA * m.cavities * m.pressure)
    m.fills = pyo.Constraint(expr=1e3 * spare >= 5)
    m.cost = pyo.Objective(expr=cents(rate, cycle, m.melt, m.wall, m.cavities))
    return m


def solution():
    from scipy.optimize import minimize

    def best(n, clamp, rate):
        p = min(1.4e8, clamp / (AREA * n))
        fills = {"type": "ineq", "fun": lambda x: 1e3 * shot(*x, p, n)[1] - 5}
        r = minimize(
            lambda x: cents(rate, shot(*x, p, n)[0], *x, n), [530, 320], method="SLSQP",
            bounds=[(473, 543), (288, 335)], constraints=fills, tol=1e-13,
        )  # fmt: skip
        return (r.fun if p >= 4e7 and fills["fun"](r.x) > -1e-8 else math.inf), [*r.x, p, n]

    return min(best(n, *press) for n in range(2, 17) for press in PRESSES)


def reference():
    return float(solution()[0])
