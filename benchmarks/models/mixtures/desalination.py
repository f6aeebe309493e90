"""A reverse-osmosis plant in pascals: a membrane simulator feeds a pump simulator, which feeds an
opaque grid fee.

Reference: SLSQP multistart for each band of the fee.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

BANDS = [
    (4e5, 4e4),
    (6.3e5, 5.5e4),
    (8e5, 8e4),
    (1.1e6, 1.5e5),
    (np.inf, 2.1e5),
]  # up to W, euros a year


def membranes(pressure, area, recovery):
    """Permeate (m3/s), feed (m3/s) and permeate salinity (mg/l)."""
    concentration = -np.log(1 - recovery) / recovery
    flux = 2.2e-12 * (pressure - 2.7e6 * concentration) / (1 + 0.2 * recovery)
    return flux * area, flux * area / recovery, 35000 * concentration * 2e-8 / (flux + 2e-8)


def pump(feed, permeate, pressure):
    efficiency = 0.88 * feed / (feed + 0.006)
    return pressure * (feed - 0.9 * (feed - permeate)) / efficiency + 3e5 * feed


def grid_fee(watts):
    return next(fee for top, fee in BANDS if watts <= top)


def plant(membranes, pump, pressure, area, recovery):
    permeate, feed, salinity = membranes(pressure, area, recovery)
    watts = pump(feed, permeate, pressure)
    margin = 2.9e7 * (0.75 * permeate - 0.07 * feed) - 0.9 * watts - 16 * area - 2.2e-3 * area**2
    return margin, watts, salinity


def build():
    m = pyo.ConcreteModel()
    m.pressure = pyo.Var(bounds=(4.5e6, 8e6), initialize=6e6)
    m.area = pyo.Var(bounds=(4000, 16000), initialize=8000)
    m.recovery = pyo.Var(bounds=(0.3, 0.6), initialize=0.4)
    units = pof.blackbox(membranes, outputs=3), pof.blackbox(pump)
    margin, watts, salinity = plant(*units, m.pressure, m.area, m.recovery)
    m.drinkable = pyo.Constraint(expr=salinity <= 250)
    m.profit = pyo.Objective(expr=margin - pof.blackbox(grid_fee)(watts), sense=pyo.maximize)
    return m


def solution():
    from scipy.optimize import minimize

    low, span, found = np.array([4.5e6, 4000, 0.3]), np.array([3.5e6, 12000, 0.3]), []

    def run(z):
        return np.array(plant(membranes, pump, *low + z * span))

    for top, fee in BANDS:
        rule = {"type": "ineq", "fun": lambda z: 1 - run(z)[1:] / [top, 250]}
        for start in np.random.default_rng(0).random((5, 3)):
            r = minimize(
                lambda z: -run(z)[0] / 1e6, start, bounds=[(0, 1)] * 3, constraints=rule, tol=1e-13
            )
            if min(rule["fun"](r.x)) > -1e-10:
                found.append((-1e6 * r.fun - fee, list(low + r.x * span)))
    return max(found)


def reference():
    return float(solution()[0])
