"""Generator dispatch with emission permits that are sold only in whole lots.

Each generator has a quadratic fuel cost, and the cheap ones tend to be the dirty ones. Every
period's demand must be met, and the day's emissions covered by permits.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

PERMIT_PRICE = 25  # per tonne
LOT = 10  # tonnes in a lot, per generator in the fleet


def fleet(generators):
    """Capacity (MW), linear and quadratic fuel cost, and emission rate (t/MWh)."""
    random = np.random.default_rng(7)
    rate = random.uniform(0.1, 1.0, generators)
    linear = 55 - 35 * rate + random.uniform(-4, 4, generators)
    return random.uniform(80, 300, generators), linear, random.uniform(0.02, 0.08, generators), rate


def demand(capacity, periods):
    return capacity.sum() * (0.55 + 0.2 * np.sin(2 * np.pi * np.arange(periods) / periods))


def create_model(generators=60, periods=4):
    capacity, linear, quadratic, rate = (column.tolist() for column in fleet(generators))
    load = demand(np.array(capacity), periods).tolist()
    lot = LOT * generators

    @pof.blackbox
    def permits(tonnes):
        return PERMIT_PRICE * lot * math.ceil(tonnes / lot)

    model = pyo.ConcreteModel()
    model.units = pyo.RangeSet(0, generators - 1)
    model.periods = pyo.RangeSet(0, periods - 1)
    model.power = pyo.Var(
        model.units,
        model.periods,
        bounds=lambda _, g, t: (0, capacity[g]),
        initialize=lambda _, g, t: capacity[g] / 2,
    )

    @model.Constraint(model.periods)
    def balance(model, t):
        return sum(model.power[g, t] for g in model.units) == load[t]

    model.emissions = pyo.Expression(expr=sum(rate[g] * p for (g, _), p in model.power.items()))
    fuel = sum(linear[g] * p + quadratic[g] * p**2 for (g, _), p in model.power.items())
    model.cost = pyo.Objective(expr=fuel + permits(model.emissions))
    return model
