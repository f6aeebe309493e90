"""Forty buildings on one heat pump, whose cycle CoolProp computes.

Hotter water lets the radiators give more, and a colder evaporator draws more from the river, but
both lower the coefficient of performance. Each building makes up the rest with its boiler or by
insulating. R32 cannot condense above 78 °C, so there the property calls fail. Needs the extra
`examples`.
"""

import numpy as np
import pyomo.environ as pyo
from CoolProp.CoolProp import PropsSI

import pof_model as pof

FLUID = "R32"
ROOM, RIVER = 20.0, 10.0  # °C
RIVER_CONDUCTANCE = 150.0  # kW/K
ELECTRICITY_PRICE, GAS_PRICE = 0.18, 0.13  # per kWh
MOST_SAVED = 0.4  # of a building's demand

random = np.random.default_rng(3)
DEMAND = random.uniform(40, 120, 40)  # kW
RADIATORS = DEMAND / random.uniform(30, 70, 40)  # kW/K
INSULATION_PRICE = random.uniform(0.2, 0.6, 40) / DEMAND  # per hour, per (kW saved)²


@pof.blackbox
def performance(evaporating, condensing):
    """Heat delivered per unit of electricity, with 5 K of superheat and a 70% compressor."""
    low = PropsSI("P", "T", evaporating + 273.15, "Q", 1, FLUID)
    high = PropsSI("P", "T", condensing + 273.15, "Q", 0, FLUID)
    suction, entropy = (PropsSI(name, "T", evaporating + 278.15, "P", low, FLUID) for name in "HS")
    work = (PropsSI("H", "P", high, "S", entropy, FLUID) - suction) / 0.7
    return (suction + work - PropsSI("H", "P", high, "Q", 0, FLUID)) / work


model = pyo.ConcreteModel()
model.buildings = pyo.RangeSet(0, len(DEMAND) - 1)
model.evaporating = pyo.Var(bounds=(-20, 8), initialize=0)  # °C
model.condensing = pyo.Var(bounds=(30, 100), initialize=75)
model.pumped = pyo.Var(model.buildings, bounds=(0, None), initialize=20)  # kW, as are the next
model.burnt = pyo.Var(model.buildings, bounds=(0, None), initialize=20)
model.saved = pyo.Var(model.buildings, bounds=lambda _, b: (0, MOST_SAVED * DEMAND[b]))


@model.Constraint(model.buildings)
def comfort(model, b):
    return model.pumped[b] + model.burnt[b] + model.saved[b] == DEMAND[b]


@model.Constraint(model.buildings)
def radiators(model, b):
    return model.pumped[b] <= RADIATORS[b] * (model.condensing - ROOM)


heat = sum(model.pumped.values())
electricity = heat / performance(model.evaporating, model.condensing)
model.river = pyo.Constraint(
    expr=heat - electricity <= RIVER_CONDUCTANCE * (RIVER - model.evaporating)
)
model.cost = pyo.Objective(
    expr=ELECTRICITY_PRICE * electricity
    + GAS_PRICE * sum(model.burnt.values())
    + sum(INSULATION_PRICE[b] * model.saved[b] ** 2 for b in model.buildings)
)
