"""Tempering two heats of steel together: boosted trees for hardness, a simulator for the furnace.

Reference: enumeration of the cells with predict; gas rises with both settings, so each cell's
coolest and shortest corner is its best (an infimum).
"""

import math
from functools import cache

import numpy as np
import pyomo.environ as pyo
from sklearn.ensemble import GradientBoostingRegressor

import pof_model as pof

LEAN, RICH = 0.38, 0.44  # % carbon
SOFTEST, HARDEST = 30.0, 34.5  # HRC
GAS, FURNACE = 0.075, 6.0  # EUR/kWh, EUR/h


@cache
def trained():
    rng = np.random.default_rng(3)
    runs = rng.uniform([480, 1, 0.3], [660, 8, 0.5], (600, 3))
    celsius, hours, carbon = runs.T
    tempering = (celsius + 273) * (20 + np.log10(hours)) / 1000
    hardness = 35 - 4.6 * (tempering - 17) + 45 * (carbon - 0.4) + rng.normal(0, 0.5, 600)
    return GradientBoostingRegressor(n_estimators=90, random_state=0).fit(runs, hardness)


def gas_kwh(celsius, hours):
    """Gas to heat 3 t of steel and hold it, with the walls soaking up heat and the door leaking."""
    charge = 3000 * (0.46 + 1.7e-4 * celsius) * (celsius - 20) / 3600
    walls = 0.05 * (celsius - 20) * math.sqrt(hours)
    door = 5.67e-11 * 0.25 * ((celsius + 273) ** 4 - 293**4) * hours
    return (charge + walls + door) / (0.92 - 5.5e-4 * celsius)


def build():
    hardness = pof.predictor(trained())
    m = pyo.ConcreteModel()
    m.celsius = pyo.Var(bounds=(480, 660), initialize=550)
    m.hours = pyo.Var(bounds=(1, 8), initialize=3)
    m.strong = pyo.Constraint(expr=hardness(m.celsius, m.hours, LEAN) >= SOFTEST)
    m.tough = pyo.Constraint(expr=hardness(m.celsius, m.hours, RICH) <= HARDEST)
    m.soaked = pyo.Constraint(expr=m.hours >= 1.6)
    gas = pof.blackbox(gas_kwh)(m.celsius, m.hours)
    m.cost = pyo.Objective(expr=GAS * gas + FURNACE * m.hours)
    return m


def bottoms(feature, low):
    """The first value of each cell. The trees round their arguments to 32 bits."""
    trees = [e.tree_ for e in trained().estimators_[:, 0]]
    split = np.concatenate([t.threshold[t.feature == feature] for t in trees])
    near = split.astype(np.float32)
    below = np.where(near > split, np.nextafter(near, np.float32(0)), near)
    edges = (below.astype(float) + np.spacing(below) / 2) * (1 + 1e-13)
    return np.unique([low, *edges[edges > low]])


def solution():
    cells = np.array([[c, h] for c in bottoms(0, 480) for h in bottoms(1, 1.6)])
    lean, rich = (trained().predict(np.insert(cells, 2, c, axis=1)) for c in (LEAN, RICH))
    good = cells[(lean >= SOFTEST) & (rich <= HARDEST)]
    return min((GAS * gas_kwh(c, h) + FURNACE * h, [c, h]) for c, h in good)


def reference():
    return float(solution()[0])
