"""Renewal premiums in three books: a scaled logistic model by feature name, times the premium.

Reference: enumeration of the whole numbers of calls, with each premium in closed form (Lambert W).
"""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pof_model as pof

POLICIES, TENURE, CLAIMS = [4200, 2600, 1500], [1.5, 5.0, 12.0], [410, 350, 320]  # -, years, EUR
CALL, CALLS, RETAIN = 7.5, 14000, 0.68  # EUR a call; calls in all; least share that renews


@cache
def trained():
    rng = np.random.default_rng(5)
    book = pd.DataFrame({"premium": rng.uniform(400, 900, 4000), "years": rng.uniform(0, 15, 4000)})
    book["calls"] = rng.integers(0, 5, 4000)
    score = 6.1 - 0.0098 * book.premium + 0.13 * book.years + 0.24 * book.calls
    renewed = (score + rng.logistic(size=4000) > 0).astype(int)
    return make_pipeline(StandardScaler(), LogisticRegression()).fit(book, renewed)


def build():
    chances = pof.predictor(trained(), method="predict_proba")
    m = pyo.ConcreteModel()
    m.premium = pyo.Var(range(3), bounds=(400, 900), initialize=550)
    m.calls = pyo.Var(range(3), domain=pyo.Integers, bounds=(0, 4), initialize=1)
    m.staff = pyo.Constraint(expr=sum(POLICIES[b] * m.calls[b] for b in range(3)) <= CALLS)
    m.retention = pyo.ConstraintList()
    margin = 0
    for b in range(3):
        _, renews = chances(premium=m.premium[b], calls=m.calls[b], years=TENURE[b])
        m.retention.add(renews >= RETAIN)
        margin += POLICIES[b] * (renews * (m.premium[b] - CLAIMS[b]) - CALL * m.calls[b])
    m.margin = pyo.Objective(expr=margin, sense=pyo.maximize)
    return m


def best_premium(b, calls):
    from scipy.special import expit, lambertw, logit

    ends = pd.DataFrame({"premium": [0, 1000], "years": TENURE[b], "calls": calls})
    free, dear = trained().decision_function(ends)
    slope = (free - dear) / 1000
    peak = CLAIMS[b] + (1 + lambertw(np.exp(free - slope * CLAIMS[b] - 1)).real) / slope
    premium = min(peak, (free - logit(RETAIN)) / slope, 900)
    assert premium >= 400
    margin = expit(free - slope * premium) * (premium - CLAIMS[b]) - CALL * calls
    return POLICIES[b] * margin, premium


def solution():
    found = []
    for calls in product(range(5), repeat=3):
        if np.dot(POLICIES, calls) <= CALLS:
            margins, premiums = zip(*map(best_premium, range(3), calls), strict=True)
            found.append((sum(margins), [*premiums, *calls]))
    return max(found)


def reference():
    return float(solution()[0])
