"""Servicing three bus fleets (Opti): a Poisson lightgbm.Booster for breakdowns, and whole fitters.

Reference: for each service length, enumeration of the three intervals' cells with predict, each
at its longest interval and shortest service (an infimum).
"""

from functools import cache

import casadi as ca
import lightgbm as lgb
import numpy as np

import pof_model as pof

BUSES, AGES, KM = [46, 38, 27], [2.5, 7.0, 13.0], 64000  # -, years, km a year
PARTS, BREAKDOWN, FITTER, HOURS = 190, 1450, 52000, 1550  # EUR, EUR, EUR a year, hours a year


@cache
def trained():
    rng = np.random.default_rng(15)
    records = rng.uniform([5000, 2, 0], [30000, 9, 16], (5000, 3))
    interval, hours, age = records.T
    rate = (0.5 + 0.13 * age) * (0.5 + (interval / 14000) ** 2) * (0.6 + 3 * np.exp(-hours / 2.2))
    settings = {"objective": "poisson", "num_leaves": 10, "max_bin": 40, "learning_rate": 0.15}
    settings |= {"num_threads": 1, "verbose": -1}
    return lgb.train(settings, lgb.Dataset(records, rng.poisson(rate)), num_boost_round=70)


def build():
    breakdowns = pof.predictor(trained())
    opti = ca.Opti()
    interval, hours = opti.variable(3), opti.variable()
    opti.subject_to([opti.bounded(5000, interval, 30000), opti.bounded(2, hours, 9)])
    services = sum(BUSES[f] * KM / interval[f] for f in range(3))
    failures = sum(BUSES[f] * breakdowns(ca.vertcat(interval[f], hours, AGES[f])) for f in range(3))
    fitters = ca.ceil(services * hours / HOURS)
    opti.minimize(PARTS * services + BREAKDOWN * failures + FITTER * fitters)
    opti.set_initial(interval, 15000)
    opti.set_initial(hours, 4)
    return opti


def solution():
    nodes = trained().trees_to_dataframe()
    km, lengths = (nodes.threshold[nodes.split_feature == f"Column_{i}"] for i in range(2))
    km = np.unique([*km, 30000])
    picks = np.indices([len(km)] * 3).reshape(3, -1)
    services = KM * (BUSES @ (1 / km[picks]))
    found = []
    for hours in np.unique([2, *np.nextafter(lengths.to_numpy(float), np.inf)]):
        rates = [trained().predict(np.array([[x, hours, age] for x in km])) for age in AGES]
        failures = sum(BUSES[f] * rates[f][picks[f]] for f in range(3))
        cost = PARTS * services + BREAKDOWN * failures + FITTER * np.ceil(services * hours / HOURS)
        found.append((cost.min(), [*km[picks[:, cost.argmin()]], hours]))
    return min(found)


def reference():
    return float(solution()[0])
