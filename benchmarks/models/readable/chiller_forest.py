"""A chiller with a cold store: a forest used in six periods, and a charge on the two top peaks.

Reference: a MILP (HiGHS) that picks one cell of the forest in each period, valued by predict.
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from sklearn.ensemble import RandomForestRegressor

import pof_model as pof

WET_BULB = [15.5, 16.2, 20.8, 24.6, 23.1, 18.4]  # C, in periods of four hours
DEMAND = [260, 380, 870, 1130, 960, 440]  # kW of cooling
TARIFF = [0.09, 0.09, 0.17, 0.24, 0.21, 0.12]  # EUR/kWh
STORE, PEAK = 3400, 0.85  # kWh of cooling; EUR/kW on the mean of the two highest periods


@cache
def trained():
    rng = np.random.default_rng(2)
    load, air = rng.uniform(200, 1200, 900).round(-1), rng.uniform(12, 27, 900).round(1)
    power = (38 + 0.07 * load + 9e-5 * load**2) * (1 + 0.028 * (air - 18)) + rng.normal(0, 4, 900)
    forest = RandomForestRegressor(25, max_depth=6, random_state=0)
    return forest.fit(np.c_[load, air], power)


def build():
    chiller = pof.predictor(trained())
    m = pyo.ConcreteModel()
    m.load_kw = pyo.Var(range(6), bounds=(200, 1200), initialize=700)
    m.store = pyo.ConstraintList()
    for t in range(6):
        m.store.add((0, 4 * sum(m.load_kw[s] - DEMAND[s] for s in range(t + 1)), STORE))
    power = [chiller(m.load_kw[t], WET_BULB[t]) for t in range(6)]
    energy = 4 * sum(TARIFF[t] * power[t] for t in range(6))
    m.bill = pyo.Objective(expr=energy + PEAK * sum(pof.sort(power)[-2:]) / 2)
    return m


def solution():
    import highspy

    trees = [e.tree_ for e in trained().estimators_]
    edges = np.unique(np.concatenate([[200, 1200], *(t.threshold[t.feature == 0] for t in trees)]))
    edges[1:-1] += np.spacing(edges[1:-1].astype(np.float32)) / 2  # arguments round to 32 bits
    middles = (edges[:-1] + edges[1:]) / 2
    h = highspy.Highs()
    h.silent()
    h.setOptionValue("mip_rel_gap", 0)
    h.setOptionValue("mip_feasibility_tolerance", 1e-9)
    loads, level, excess = h.addVariables(6, lb=200, ub=1200), h.addVariable(), h.addVariables(6)
    bill = PEAK * (level + excess.sum() / 2)
    for t in range(6):
        pick = h.addBinaries(len(middles))
        power = (pick * trained().predict([[x, WET_BULB[t]] for x in middles])).sum()
        h.addConstrs(pick.sum() == 1, excess[t] >= power - level)
        h.addConstrs(loads[t] >= (pick * edges[:-1]).sum(), loads[t] <= (pick * edges[1:]).sum())
        stored = 4 * (loads[: t + 1].sum() - sum(DEMAND[: t + 1]))
        h.addConstrs(stored >= 0, stored <= STORE)
        bill = bill + 4 * TARIFF[t] * power
    h.minimize(bill)
    return h.getObjectiveValue(), list(h.vals(loads).round(3))


def reference():
    return float(solution()[0])
