"""A heat pump warms a tank overnight. CoolProp computes its cycle inside the dynamics.

The hotter the water, the less heat a kilowatt-hour buys. Heating late loses less through the tank's
wall, but the compressor wastes more at high power. Needs the extra `examples`.
"""

import pyomo.environ as pyo
from CoolProp.CoolProp import PropsSI
from pyomo import dae

import pof_model as pof

FLUID = "R134a"
HOURS = 8.0
EVAPORATING, ROOM, COLD, HOT = 0.0, 15.0, 25.0, 60.0  # °C
CAPACITY = 2.3  # kWh/K
WALL = 0.04  # kW/K
# The compressor's losses equal its useful power at this power.
WASTEFUL = 10.0  # kW


@pof.blackbox
def performance(water):
    """Heat per unit of useful power, with 5 K across the condenser and 5 K of superheat."""
    low = PropsSI("P", "T", EVAPORATING + 273.15, "Q", 1, FLUID)
    high = PropsSI("P", "T", water + 278.15, "Q", 0, FLUID)
    suction, entropy = (PropsSI(name, "T", EVAPORATING + 278.15, "P", low, FLUID) for name in "HS")
    work = (PropsSI("H", "P", high, "S", entropy, FLUID) - suction) / 0.7
    return (suction + work - PropsSI("H", "P", high, "Q", 0, FLUID)) / work


model = pyo.ConcreteModel()
model.t = dae.ContinuousSet(bounds=(0, HOURS))
model.water = pyo.Var(model.t, bounds=(20, 70))  # °C
model.power = pyo.Var(model.t, bounds=(0, 8))  # kW
model.warming = dae.DerivativeVar(model.water)
model.water[0].fix(COLD)
model.water[HOURS].fix(HOT)


@model.Constraint(model.t)
def balance(model, t):
    heat = performance(model.water[t]) * model.power[t]
    return CAPACITY * model.warming[t] == heat - WALL * (model.water[t] - ROOM)


model.electricity = dae.Integral(model.t, rule=lambda m, t: m.power[t] + m.power[t] ** 2 / WASTEFUL)
model.cost = pyo.Objective(expr=model.electricity)
