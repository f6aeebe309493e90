"""District heating for one hour: on/off boilers beside a simulated heat pump, in an equality
balance.

Reference: enumeration of the boilers, with SLSQP multistart for each choice.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

# least and most kW, euros an hour when lit, euros per kWh
BOILERS = [
    (800, 3000, 45, 0.046),
    (500, 2000, 18, 0.058),
    (1500, 4500, 110, 0.034),
    (200, 1200, 6, 0.081),
]
DEMAND = 8200  # kW


def heat_pump(speed, supply):
    """Heat and electricity (kW) at a compressor speed (rpm) and a supply temperature (deg C)."""
    heat = 1.05 * speed * (1 - 0.006 * (supply - 60))
    source = 281 - heat / 450
    quality = 0.56 - 0.12 * ((speed - 2200) / 1500) ** 2
    return heat, heat * (supply + 276 - source) / (quality * (supply + 276)) + 25


def hourly_cost(on, fire, power, supply):
    fuel = sum(b[2] * on[i] + b[3] * fire[i] + 1.5e-6 * fire[i] ** 2 for i, b in enumerate(BOILERS))
    return fuel + 0.125 * (power + 2.4e6 / (supply - 40) ** 3)


def build():
    m = pyo.ConcreteModel()
    m.on = pyo.Var(range(4), domain=pyo.Binary, initialize=1)
    m.fire = pyo.Var(range(4), bounds=(0, 4500), initialize=1000)
    m.speed = pyo.Var(bounds=(900, 3600), initialize=2000)
    m.supply = pyo.Var(bounds=(55, 90), initialize=75)
    heat, power = pof.blackbox(heat_pump, outputs=2)(m.speed, m.supply)
    m.least = pyo.Constraint(range(4), rule=lambda m, i: m.fire[i] >= BOILERS[i][0] * m.on[i])
    m.most = pyo.Constraint(range(4), rule=lambda m, i: m.fire[i] <= BOILERS[i][1] * m.on[i])
    m.balance = pyo.Constraint(expr=heat + sum(m.fire.values()) == DEMAND + 6 * (m.supply - 10))
    m.cost = pyo.Objective(expr=hourly_cost(m.on, m.fire, power, m.supply))
    return m


def solution():
    from scipy.optimize import minimize

    found, rng = [], np.random.default_rng(0)
    for on in itertools.product((0, 1), repeat=4):
        low = np.array([b[0] * y for b, y in zip(BOILERS, on, strict=False)] + [900, 55])
        span = np.array([b[1] * y for b, y in zip(BOILERS, on, strict=False)] + [3600, 90]) - low

        def run(z):
            x = low + z * span
            heat, power = heat_pump(*x[4:])
            return hourly_cost(on, x, power, x[5]) / 100, (
                heat + sum(x[:4]) - 6 * (x[5] - 10)
            ) / DEMAND - 1

        rule = {"type": "eq", "fun": lambda z: run(z)[1]}
        for start in rng.random((2, 6)):
            r = minimize(
                lambda z: run(z)[0], start, bounds=[(0, 1)] * 6, constraints=rule, tol=1e-12
            )
            if abs(run(r.x)[1]) < 1e-10:
                found.append((100 * r.fun, [*on, *(low + r.x * span)]))
    return min(found)


def reference():
    return float(solution()[0])
