"""A batch reactor whose simulator raises on thermal runaway, where the optimum lies; catalyst comes
in drums.

Reference: SLSQP multistart for each drum count, with the runaway criterion written as a constraint.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof


def rate(kelvin, catalyst):
    return 0.35 * (catalyst / 40) ** 0.7 * math.exp(7800 * (1 / 350 - 1 / kelvin))  # per hour


def semenov(kelvin, catalyst):
    return 9.5 * rate(kelvin, catalyst) * 7800 / kelvin**2


def batch_yield(kelvin, catalyst, hours):
    main, side = rate(kelvin, catalyst), 0.008 * math.exp(9000 * (1 / 350 - 1 / kelvin))
    return main / (main - side) * (math.exp(-side * hours) - math.exp(-main * hours))


def reactor(kelvin, catalyst, hours):
    if semenov(kelvin, catalyst) > 1 / math.e:
        raise RuntimeError("thermal runaway: the integration diverged")
    return batch_yield(kelvin, catalyst, hours)


def hourly_profit(share, drums, kelvin, hours):
    return (21000 * share - 9000 - 420 * drums - 9 * (kelvin - 295)) / (hours + 2.5)


def build():
    m = pyo.ConcreteModel()
    m.kelvin = pyo.Var(bounds=(330, 380), initialize=340)
    m.catalyst = pyo.Var(bounds=(10, 110), initialize=30)  # kg
    m.hours = pyo.Var(bounds=(1, 12), initialize=6)
    share = pof.blackbox(reactor)(m.kelvin, m.catalyst, m.hours)
    profit = hourly_profit(share, pyo.ceil(m.catalyst / 25), m.kelvin, m.hours)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    return m


def solution():
    from scipy.optimize import minimize

    found, rng = [], np.random.default_rng(0)
    for drums in range(1, 6):
        low = np.array([330, 10, 1])
        span = np.array([380, min(25 * drums, 110), 12]) - low

        def loss(z):
            x = low + z * span
            return -hourly_profit(batch_yield(*x), drums, x[0], x[2]) / 1000

        rule = {"type": "ineq", "fun": lambda z: -1 - math.log(semenov(*(low + z * span)[:2]))}
        for start in rng.random((4, 3)):
            r = minimize(loss, start, bounds=[(0, 1)] * 3, constraints=rule, tol=1e-13)
            if rule["fun"](r.x) > -1e-10:
                found.append((-1000 * r.fun, list(low + r.x * span)))
    return max(found)


def reference():
    return float(solution()[0])
