"""An ammonia plant for a cold store, whose cycle CoolProp computes, with old runs in a spreadsheet.

Small temperature differences save electricity, and take larger heat exchangers. The condenser comes
in whole modules. docs/studies.md sweeps the price of electricity, and trades cost against power.
Needs the extra `examples`.
"""

from pathlib import Path

import pyomo.environ as pyo
from CoolProp.CoolProp import PropsSI

import pof_model as pof

FLUID = "Ammonia"
COOLING, HOURS = 400.0, 6000  # kW, and a year
STORE, AIR = -18.0, 22.0  # °C
MODULE, MODULE_COST = 15.0, 5200  # kW/K of condenser, and EUR a year
EVAPORATOR_COST, SUBCOOLER_COST = 420, 160  # EUR a year for each kW/K
# The file has a title, semicolons and decimal commas.
OLD_RUNS = Path(__file__).with_name("cold_store_runs.csv")


@pof.blackbox(data=OLD_RUNS)
def work(evaporating, condensing, liquid):
    """Electricity per unit of cooling. The compressor does worse as its pressure ratio rises."""
    low, high = (PropsSI("P", "T", t + 273.15, "Q", 1, FLUID) for t in (evaporating, condensing))
    suction, entropy = (PropsSI(name, "P", low, "Q", 1, FLUID) for name in "HS")
    ideal = PropsSI("H", "P", high, "S", entropy, FLUID) - suction
    cooling = suction - PropsSI("H", "T", liquid + 273.15, "Q", 0, FLUID)
    return ideal / (0.86 - 0.018 * high / low) / cooling


model = pyo.ConcreteModel()
model.price = pyo.Param(initialize=0.15, mutable=True)  # EUR/kWh
model.evaporating = pyo.Var(bounds=(-32, -20), initialize=-26)  # °C, as are the next two
model.condensing = pyo.Var(bounds=(25, 45), initialize=38)
model.liquid = pyo.Var(bounds=(23, 40), initialize=30)
model.modules = pyo.Var(domain=pyo.Integers, bounds=(1, 12), initialize=4)

model.power = pyo.Expression(expr=COOLING * work(model.evaporating, model.condensing, model.liquid))
model.condenser = pyo.Constraint(
    expr=COOLING + model.power <= MODULE * model.modules * (model.condensing - AIR)
)
model.subcooled = pyo.Constraint(expr=model.liquid <= model.condensing)
subcooler = 1.8 * pyo.log((model.condensing - AIR) / (model.liquid - AIR))  # kW/K
model.cost = pyo.Objective(
    expr=model.price * HOURS * model.power
    + MODULE_COST * model.modules
    + EVAPORATOR_COST * COOLING / (STORE - model.evaporating)
    + SUBCOOLER_COST * subcooler
)
