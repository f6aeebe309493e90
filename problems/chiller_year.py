"""A chiller and a cold store serve a building in every hour of a year.

The chiller's power comes from an iteration, so it is a blackbox. All 8,760 hours use that one
curve, which is learned once. The store moves cooling into cheap hours, but it leaks, and the
chiller is less efficient at a high load.
"""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

import pof_model as pof

MOST_LOAD, STORE = 500.0, 1500.0  # kW, kWh
KEPT = 0.995  # of the store's content, each hour
EVAPORATING, LEAST_LIFT = 278.0, 18.0  # K
CONDENSER = 30.0  # kW/K
SHARE_OF_CARNOT = 0.55


@pof.blackbox
def power(load):
    """The compressor's own heat raises the condenser's temperature, and so its power."""

    def shortfall(guess):
        lift = LEAST_LIFT + (load + guess) / CONDENSER
        return load * lift / (SHARE_OF_CARNOT * EVAPORATING) - guess

    return brentq(shortfall, -1, MOST_LOAD, xtol=1e-13)


def forecast(hours):
    """The price of a kWh and the demand for cooling, in each hour."""
    time = np.arange(hours)
    day, season = np.sin(2 * np.pi * (time - 9) / 24), -np.cos(2 * np.pi * time / 8760)
    weather = np.random.default_rng(0).uniform(-20, 20, hours)
    return 0.18 + 0.06 * day, 220 + 90 * season + 80 * day + weather


def build(hours=8760):
    price, demand = forecast(hours)
    model = pyo.ConcreteModel()
    model.hours = pyo.RangeSet(0, hours - 1)
    model.cooling = pyo.Var(model.hours, bounds=(0, MOST_LOAD), initialize=200)
    model.stored = pyo.Var(model.hours, bounds=(0, STORE))

    @model.Constraint(model.hours)
    def balance(model, t):
        before = model.stored[(t - 1) % hours]
        return model.stored[t] == KEPT * before + model.cooling[t] - demand[t]

    model.cost = pyo.Objective(expr=sum(price[t] * power(model.cooling[t]) for t in model.hours))
    return model


model = build()
