"""A moulded cover: histogram boosting with a categorical resin, and a two-axis step table of rates.

Reference: enumeration of resins and of the cells of trees and table with predict (an infimum).
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from sklearn.ensemble import HistGradientBoostingRegressor

import pof_model as pof

RESIN = np.array([212.0, 188, 265, 174, 231, 199])  # EUR for 1,000 parts
MELTS, PRESSURES = [200, 230, 255], [300, 450, 600, 750]  # C, bar: where each band starts
RATE = np.array([[34.0, 39, 47, 58], [36, 42, 50, 62], [41, 47, 56, 69]])  # EUR/h of press
WARP = 0.42  # mm


@cache
def trained():
    rng = np.random.default_rng(4)
    resin = rng.integers(0, 6, 2500)
    melt, pressure, cooling = rng.uniform([200, 300, 6], [280, 900, 30], (2500, 3)).T
    shrink = np.array([0.8, 1.15, 0.6, 1.5, 0.9, 0.85])[resin]
    ideal = np.array([245, 220, 265, 215, 235, 258])[resin]
    warp = shrink * (0.12 + 1.3 * np.exp(-cooling / 8) + 75 / pressure)
    warp += 1.2e-4 * (melt - ideal) ** 2 + rng.normal(0, 0.02, 2500)
    trees = HistGradientBoostingRegressor(
        max_iter=60, max_leaf_nodes=12, max_bins=32, categorical_features=[0], random_state=0
    )
    return trees.fit(np.c_[resin, melt, pressure, cooling], warp)


def build():
    m = pyo.ConcreteModel()
    m.resin = pyo.Var(domain=pyo.Integers, bounds=(0, 5), initialize=2)
    m.melt = pyo.Var(bounds=(200, 280), initialize=240)
    m.pressure = pyo.Var(bounds=(300, 900), initialize=500)
    m.cooling = pyo.Var(bounds=(6, 30), initialize=15)
    warp = pof.predictor(trained())(m.resin, m.melt, m.pressure, m.cooling)
    m.flat = pyo.Constraint(expr=warp <= WARP)
    rate = pof.lookup([MELTS, PRESSURES], RATE, kind="step")(m.melt, m.pressure)
    material = pof.lookup(range(6), RESIN)(m.resin)
    m.cost = pyo.Objective(expr=material + rate * (m.cooling + 9) / 3.6)
    return m


def solution():
    nodes = np.concatenate([tree.nodes for (tree,) in trained()._predictors])
    nodes = nodes[nodes["is_leaf"] == 0]
    axes = [np.arange(6)]
    for feature, starts in [(1, MELTS), (2, PRESSURES), (3, [6])]:
        splits = nodes["num_threshold"][nodes["feature_idx"] == feature]
        axes.append(np.unique([*starts, *np.nextafter(splits, np.inf)]))
    cells = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 4)
    cells = cells[trained().predict(cells) <= WARP]
    resin, melt, pressure, cooling = cells.T
    rate = RATE[np.digitize(melt, MELTS) - 1, np.digitize(pressure, PRESSURES) - 1]
    cost = RESIN[resin.astype(int)] + rate * (cooling + 9) / 3.6
    return cost.min(), list(cells[cost.argmin()])


def reference():
    return float(solution()[0])
