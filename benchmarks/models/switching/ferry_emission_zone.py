"""A ferry keeps its timetable at least fuel cost, and burns dearer fuel in a zone in mid-passage.
Reference: one constant speed for each fuel, at which an hour saved costs the same.
"""

import pyomo.environ as pyo
from pyomo import dae
from scipy.optimize import brentq

ROUTE, ENTER, LEAVE = 180.0, 55.0, 120.0  # nautical miles
HOURS = 11.0
HEAVY_OIL, GAS_OIL = 540.0, 810.0  # USD/t
PROPULSION, HOTEL = 3.2e-4, 0.25  # t/(h kn^3), t/h


def build():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, HOURS))
    m.distance = pyo.Var(m.t, bounds=(0, ROUTE))
    m.speed = pyo.Var(m.t, bounds=(8, 22), initialize=16)
    m.progress = dae.DerivativeVar(m.distance)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.progress[t] == m.speed[t])
    m.distance[0].fix(0)
    m.distance[HOURS].fix(ROUTE)

    def spending(m, t):
        past_entry = pyo.Expr_if(m.distance[t] <= LEAVE, GAS_OIL, HEAVY_OIL)
        price = pyo.Expr_if(m.distance[t] <= ENTER, HEAVY_OIL, past_entry)
        return price * (PROPULSION * m.speed[t] ** 3 + HOTEL)

    m.fuel = dae.Integral(m.t, rule=spending)
    m.cost = pyo.Objective(expr=m.fuel)
    return m


def reference():
    def legs(hour_value):
        for miles, price in [(ROUTE - LEAVE + ENTER, HEAVY_OIL), (LEAVE - ENTER, GAS_OIL)]:
            speed = ((HOTEL + hour_value / price) / (2 * PROPULSION)) ** (1 / 3)
            yield miles / speed, price * (PROPULSION * speed**3 + HOTEL)

    hour_value = brentq(lambda value: sum(hours for hours, _ in legs(value)) - HOURS, 0, 1e4)
    return float(sum(hours * rate for hours, rate in legs(hour_value)))
