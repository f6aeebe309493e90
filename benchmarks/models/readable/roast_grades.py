"""A coffee roaster's hourly margin: a three-class forest's probabilities, times the throughput.

Reference: enumeration of whole batch sizes and of the cells with predict_proba, each at its
coolest and shortest corner (an infimum of time, so a supremum of margin).
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from sklearn.ensemble import RandomForestClassifier

import pof_model as pof

PRICES = [11.5, 3.0, 17.0]  # EUR/kg, in the order of classes_: blend, reject, specialty
GREEN, REJECTS = 7.8, 0.06  # EUR/kg; the highest chance of a rejected batch


@cache
def trained():
    rng = np.random.default_rng(6)
    drop, minutes = rng.uniform(195, 230, 1500).round(), rng.uniform(8, 16, 1500).round(1)
    batch = rng.integers(15, 31, 1500)
    cupping = 87 - ((drop - 211) / 7) ** 2 - ((minutes - 6.5 - 0.24 * batch) / 1.3) ** 2
    cupping += rng.normal(0, 1.2, 1500) - 0.012 * (batch - 15) ** 2
    grade = np.select([cupping > 84, cupping > 79], ["specialty", "blend"], "reject")
    forest = RandomForestClassifier(20, max_depth=6, min_samples_leaf=5, random_state=0)
    return forest.fit(np.c_[drop, minutes, batch], grade)


def hourly(drop, minutes, batch, price):
    return 60 * batch / (minutes + 4) * (0.84 * price - GREEN - 0.002 * drop)


def build():
    m = pyo.ConcreteModel()
    m.drop = pyo.Var(bounds=(195, 230), initialize=205)
    m.minutes = pyo.Var(bounds=(8, 16), initialize=12)
    m.batch = pyo.Var(domain=pyo.Integers, bounds=(15, 30), initialize=20)
    grades = pof.predictor(trained(), method="predict_proba")(m.drop, m.minutes, m.batch)
    m.rejects = pyo.Constraint(expr=grades[1] <= REJECTS)
    price = sum(PRICES[g] * grades[g] for g in range(3))
    m.margin = pyo.Objective(expr=hourly(m.drop, m.minutes, m.batch, price), sense=pyo.maximize)
    return m


def bottoms(feature, low):
    """The first value of each cell. The trees round their arguments to 32 bits."""
    trees = [e.tree_ for e in trained().estimators_]
    split = np.concatenate([t.threshold[t.feature == feature] for t in trees])
    near = split.astype(np.float32)
    below = np.where(near > split, np.nextafter(near, np.float32(0)), near)
    return np.unique([low, *(below.astype(float) + np.spacing(below) / 2) * (1 + 1e-13)])


def solution():
    axes = bottoms(0, 195), bottoms(1, 8), np.arange(15, 31)
    cells = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    grades = trained().predict_proba(cells)
    margin = np.where(grades[:, 1] <= REJECTS, hourly(*cells.T, grades @ PRICES), -np.inf)
    return margin.max(), list(cells[margin.argmax()])


def reference():
    return float(solution()[0])
