"""Turning a batch of shafts: a tree gives tool life by feature name, times a count of inserts.

Reference: enumeration of the tree's cells with its own predict, each at its fastest corner.
"""

from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from sklearn.tree import DecisionTreeRegressor

import pof_model as pof

WORK = 21000  # minutes of cutting, times speed (m/min), times feed (mm/rev)
DEPTH = 2.2  # mm
LATHE, INSERT = 1.15, 11.0  # EUR/min, EUR
NOSE, ROUGHNESS = 0.8, 3.2  # mm, micrometres


@cache
def trained():
    rng = np.random.default_rng(1)
    cuts = rng.uniform([120, 0.1, 0.5], [320, 0.4, 4], (700, 3))
    log = pd.DataFrame(cuts, columns=["speed", "feed", "depth"])
    life = 32 * (200 / log.speed) ** 3.2 * (0.25 / log.feed) ** 1.3 * (2 / log.depth) ** 0.4
    tree = DecisionTreeRegressor(max_depth=9, min_samples_leaf=4, random_state=0)
    return tree.fit(log, life * rng.lognormal(0, 0.08, 700))


def build():
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(bounds=(120, 320), initialize=180)
    m.feed = pyo.Var(bounds=(0.1, 0.4), initialize=0.2)
    m.inserts = pyo.Var(domain=pyo.Integers, bounds=(1, 40), initialize=15)
    life = pof.predictor(trained())(feed=m.feed, depth=DEPTH, speed=m.speed)
    minutes = WORK / (m.speed * m.feed)
    m.wear = pyo.Constraint(expr=m.inserts * life >= minutes)
    m.finish = pyo.Constraint(expr=1000 * m.feed**2 / (32 * NOSE) <= ROUGHNESS)
    m.cost = pyo.Objective(expr=LATHE * minutes + INSERT * m.inserts)
    return m


def tops(feature, high):
    """The last value of each cell. The tree rounds its arguments to 32 bits."""
    tree = trained().tree_
    split = tree.threshold[tree.feature == feature]
    near = split.astype(np.float32)
    below = np.where(near > split, np.nextafter(near, np.float32(0)), near)
    edges = (below.astype(float) + np.spacing(below) / 2) * (1 - 1e-13)
    return np.unique([*edges[edges < high], high])


def solution():
    axes = [tops(0, 320), tops(1, np.sqrt(32 * NOSE * ROUGHNESS / 1000)), [DEPTH]]
    cells = pd.MultiIndex.from_product(axes, names=["speed", "feed", "depth"]).to_frame(index=False)
    minutes = WORK / (cells.speed * cells.feed)
    inserts = np.ceil(minutes / trained().predict(cells))
    cost = (LATHE * minutes + INSERT * inserts)[inserts <= 40]
    best = cost.idxmin()
    return cost[best], [cells.speed[best], cells.feed[best], inserts[best]]


def reference():
    return float(solution()[0])
