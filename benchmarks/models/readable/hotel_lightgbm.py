"""Room rates for five nights: LGBMRegressor for demand, rate times rooms, and whole housekeepers.

Reference: the top of each price cell with predict, then enumeration of the shifts on each night.
"""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from lightgbm import LGBMRegressor

import pof_model as pof

NIGHTS = {2: 0, 3: 1, 4: 1, 5: 0, 6: 0}  # weekday: whether a trade fair is on
ROOMS, LINEN = 120, 17  # rooms; EUR a room
PER_SHIFT, WAGE, SHIFTS = 14, 135, 29  # rooms; EUR; shifts in the week


@cache
def trained():
    rng = np.random.default_rng(8)
    past = pd.DataFrame({"rate": rng.uniform(70, 240, 1500).round()})
    past["weekday"], past["fair"] = rng.integers(0, 7, 1500), rng.integers(0, 2, 1500)
    base = np.array([95, 118, 125, 112, 88, 104, 58])[past.weekday] * (1 + 0.3 * past.fair)
    asked = rng.poisson(1.35 * base / (1 + np.exp((past.rate - 140 - 35 * past.fair) / 32)))
    trees = LGBMRegressor(n_estimators=80, num_leaves=12, n_jobs=1, random_state=0, verbose=-1)
    return trees.fit(past, asked)


def build():
    demand = pof.predictor(trained())
    m = pyo.ConcreteModel()
    m.rate = pyo.Var(list(NIGHTS), bounds=(70, 240), initialize=130)
    m.sold = pyo.Var(list(NIGHTS), bounds=(0, ROOMS), initialize=40)
    m.market = pyo.ConstraintList()
    for day, fair in NIGHTS.items():
        m.market.add(m.sold[day] <= demand(rate=m.rate[day], weekday=day, fair=fair))
    shifts = sum(pyo.ceil(m.sold[day] / PER_SHIFT) for day in NIGHTS)
    m.rota = pyo.Constraint(expr=shifts <= SHIFTS)
    takings = sum((m.rate[day] - LINEN) * m.sold[day] for day in NIGHTS)
    m.profit = pyo.Objective(expr=takings - WAGE * shifts, sense=pyo.maximize)
    return m


def solution():
    nodes = trained().booster_.trees_to_dataframe()
    rates = np.unique([*nodes.threshold[nodes.split_feature == "rate"], 240])
    options = []
    for day, fair in NIGHTS.items():
        asked = trained().predict(pd.DataFrame({"rate": rates, "weekday": day, "fair": fair}))
        night = []
        for shifts in range(10):
            sold = np.minimum(asked, min(ROOMS, PER_SHIFT * shifts))
            profit = np.where(sold >= 0, (rates - LINEN) * sold - WAGE * shifts, -np.inf)
            night.append((profit.max(), shifts, rates[profit.argmax()], sold[profit.argmax()]))
        options.append(night)
    weeks = (week for week in product(*options) if sum(night[1] for night in week) <= SHIFTS)
    profit, _, rate, sold = np.array(max(weeks, key=lambda w: sum(night[0] for night in w))).T
    return profit.sum(), [*rate, *sold]


def reference():
    return float(solution()[0])
