"""A spur gear pair: a rating simulator of integers and a catalogue module only, and a housing
priced by pof.lookup.

Reference: enumeration of every design.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof

MODULES = [2, 2.5, 3, 4, 5, 6]  # mm
CENTRES, HOUSINGS = (
    [125, 160, 200, 250, 315, 500],
    [140, 175, 230, 310, 420, 600],
)  # up to mm, euros
RATIO, TORQUE = 3, 420e3  # N mm


def rating(teeth, module, width):
    """Root and flank stress (Pa), and the mesh loss (W)."""
    diameter = teeth * module
    speed = math.pi * diameter * 1450 / 60e3
    force = 2 * TORQUE / diameter * (1 + speed / 25) * (1.05 + 0.25 * (width / diameter) ** 2)
    root = force / (width * module * (0.484 - 2.87 / teeth))
    flank = 190 * 2.2 * math.sqrt(force / (width * diameter) * (RATIO + 1) / RATIO)
    return 1e6 * root, 1e6 * flank, 63.8e3 * 0.3 / teeth * speed**-0.2 + 0.012 * width * speed**2


def gear_cost(teeth, module, width, loss):
    steel = 7.85e-6 * math.pi / 4 * (teeth * module) ** 2 * (1 + RATIO**2) * width
    return 7 * steel + 0.9 * teeth * (1 + RATIO) + 0.45 * loss


def build():
    m = pyo.ConcreteModel()
    m.teeth = pyo.Var(domain=pyo.Integers, bounds=(17, 40), initialize=25)
    m.module = pyo.Var(domain=pyo.Set(initialize=MODULES), initialize=4)
    m.width = pyo.Var(domain=pyo.Integers, bounds=(25, 90), initialize=60)
    root, flank, loss = pof.blackbox(rating, outputs=3)(m.teeth, m.module, m.width)
    m.root = pyo.Constraint(expr=root <= 2.1e8)
    m.flank = pyo.Constraint(expr=flank <= 7.8e8)
    housing = pof.lookup(CENTRES, HOUSINGS, kind="up_to")(m.teeth * m.module * (1 + RATIO) / 2)
    m.cost = pyo.Objective(expr=gear_cost(m.teeth, m.module, m.width, loss) + housing)
    return m


def solution():
    found = []
    for teeth, module, width in itertools.product(range(17, 41), MODULES, range(25, 91)):
        root, flank, loss = rating(teeth, module, width)
        if root <= 2.1e8 and flank <= 7.8e8:
            centre = teeth * module * (1 + RATIO) / 2
            housing = next(
                price for top, price in zip(CENTRES, HOUSINGS, strict=False) if centre <= top
            )
            found.append((gear_cost(teeth, module, width, loss) + housing, [teeth, module, width]))
    return min(found)


def reference():
    return float(solution()[0])
