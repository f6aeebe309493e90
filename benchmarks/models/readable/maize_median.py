"""Nitrogen and water for maize (Opti): the median margin of seven years by an xgboost.Booster.

Reference: enumeration of the cells with predict, each at its corner of least input.
"""

from functools import cache

import casadi as ca
import numpy as np
import pandas as pd
import xgboost as xgb

import pof_model as pof

# Each year's rain (mm), days over 32 C, and price of grain (EUR/t)
YEARS = [
    (310, 9, 196),
    (185, 24, 238),
    (420, 4, 171),
    (260, 15, 205),
    (145, 31, 262),
    (365, 12, 183),
    (225, 7, 190),
]
NITROGEN, WATER, PASS, DEPTH = 1.25, 1.1, 24, 35  # EUR/kg, EUR/mm, EUR a pass, mm a pass
NAMES = ["nitrogen", "water", "rain", "hot_days"]


@cache
def trained():
    rng = np.random.default_rng(14)
    plots = pd.DataFrame(rng.uniform([40, 0, 120, 0], [280, 260, 450, 35], (2000, 4)), None, NAMES)
    fed = 1 - 0.75 * np.exp(-plots.nitrogen / 70)
    watered = 1 - np.exp(-(((plots.rain + 0.85 * plots.water) / 290) ** 2))
    tonnes = 14.5 * fed * watered * (1 - 0.007 * plots.hot_days) + rng.normal(0, 0.35, 2000)
    settings = {"max_depth": 4, "eta": 0.15, "max_bin": 48, "nthread": 1}
    return xgb.train(settings, xgb.DMatrix(plots, tonnes), num_boost_round=50)


def build():
    crop = pof.predictor(trained())
    opti = ca.Opti()
    nitrogen, water = opti.variable(), opti.variable()
    opti.subject_to([opti.bounded(40, nitrogen, 280), opti.bounded(0, water, 260)])
    inputs = NITROGEN * nitrogen + WATER * water + PASS * ca.ceil(water / DEPTH)
    sales = [p * crop(nitrogen=nitrogen, water=water, rain=r, hot_days=h) for r, h, p in YEARS]
    opti.minimize(inputs - pof.sort(sales)[3])  # the margin in EUR/ha, negated
    opti.set_initial(nitrogen, 150)
    opti.set_initial(water, 100)
    return opti


def solution():
    nodes = trained().trees_to_dataframe()
    axes = []
    for name, low in [("nitrogen", 40), ("water", 0)]:
        split = np.unique(nodes.Split[nodes.Feature == name].to_numpy(np.float32))
        edges = (split.astype(float) + np.nextafter(split, np.float32(0))) / 2  # 32-bit rounding
        axes.append([low, *edges * (1 + 1e-13)])
    cells = pd.MultiIndex.from_product(axes, names=NAMES[:2]).to_frame(index=False)
    sales = [
        p * trained().predict(xgb.DMatrix(cells.assign(rain=r, hot_days=h))).astype(float)
        for r, h, p in YEARS
    ]
    inputs = NITROGEN * cells.nitrogen + WATER * cells.water + PASS * np.ceil(cells.water / DEPTH)
    loss = inputs - np.median(sales, axis=0)
    return loss.min(), list(cells.loc[loss.idxmin()])


def reference():
    return float(solution()[0])
