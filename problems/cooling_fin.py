"""Twelve power modules are cooled by pins of one design, and by water for the rest of their heat.

The heat that a pin sheds comes from a separate program, the awk script beside this file.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

LOADS = [60 + 15 * module for module in range(12)]  # W
METAL_PRICE = 4e-5  # per mm³
FITTING_PRICE = 0.02  # per pin
WATER_PRICE = 4e-4  # per W²

shed = pof.external(["awk", "-f", "cooling_fin.awk"], timeout=30)

model = pyo.ConcreteModel()
model.length = pyo.Var(bounds=(10, 150), initialize=30)  # mm
model.diameter = pyo.Var(bounds=(1, 10), initialize=5)
model.pins = pyo.Var(range(len(LOADS)), bounds=(0, 1000), initialize=50)
model.water = pyo.Var(range(len(LOADS)), bounds=(0, None), initialize=10)  # W

per_pin = shed(model.length, model.diameter)


@model.Constraint(range(len(LOADS)))
def cooling(model, module):
    return per_pin * model.pins[module] + model.water[module] >= LOADS[module]


pin_price = FITTING_PRICE + METAL_PRICE * math.pi / 4 * model.diameter**2 * model.length
model.cost = pyo.Objective(
    expr=pin_price * sum(model.pins.values())
    + WATER_PRICE * sum(heat**2 for heat in model.water.values())
)
