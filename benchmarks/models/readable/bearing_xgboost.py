"""The cheapest change to a fan's duty after which XGBClassifier gives its bearing a low risk.

Reference: enumeration of the cells with predict_proba, each at its point nearest to today's duty.
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from xgboost import XGBClassifier

import pof_model as pof

LOW, HIGH = [900, 4, 45, 1], [1800, 16, 95, 6]  # rpm, belt load (kN), oil (C), greasings a month
TODAY = [1640, 12.6, 81, 2]
COST = [2.4, 520, 48, 310]  # EUR a year for each unit of change, up or down
RISK = 0.08


@cache
def trained():
    rng = np.random.default_rng(9)
    fans = rng.uniform(LOW, HIGH, (4000, 4))
    fans[:, 3] = rng.integers(1, 7, 4000)
    rpm, load, oil, grease = fans.T
    wear = 3 * np.log(rpm / 1400) + 3.5 * np.log(load / 10) + 0.07 * (oil - 70)
    failed = wear + 0.3 * (grease - 3.8) ** 2 - 1.9 + rng.logistic(size=4000) > 0
    trees = XGBClassifier(n_estimators=60, max_depth=3, learning_rate=0.15, max_bin=40, n_jobs=1)
    return trees.fit(fans, failed.astype(int))


def build():
    m = pyo.ConcreteModel()
    m.duty = pyo.Var(range(4), bounds=lambda m, i: (LOW[i], HIGH[i]))
    m.duty[3].domain = pyo.Integers
    m.duty.set_values(dict(enumerate(TODAY)))
    fails = pof.predictor(trained(), method="predict_proba")(m.duty)[1]
    m.safe = pyo.Constraint(expr=fails <= RISK)
    m.airflow = pyo.Constraint(expr=m.duty[0] >= 1250)
    m.cost = pyo.Objective(expr=sum(COST[i] * abs(m.duty[i] - TODAY[i]) for i in range(4)))
    return m


def solution():
    nodes = trained().get_booster().trees_to_dataframe()
    axes = []
    for i, low in enumerate([1250, *LOW[1:3]]):
        split = np.unique(nodes.Split[nodes.Feature == f"f{i}"].to_numpy(np.float32))
        edges = (split.astype(float) + np.nextafter(split, np.float32(0))) / 2  # 32-bit rounding
        nearest = edges * np.where(edges < TODAY[i], 1 - 1e-13, 1 + 1e-13)
        axes.append([TODAY[i], *nearest[nearest >= low]])
    cells = np.stack(np.meshgrid(*axes, np.arange(1, 7)), axis=-1).reshape(-1, 4)
    cells = cells[trained().predict_proba(cells)[:, 1] <= RISK]
    cost = abs(cells - TODAY) @ COST
    return cost.min(), list(cells[cost.argmin()])


def reference():
    return float(solution()[0])
