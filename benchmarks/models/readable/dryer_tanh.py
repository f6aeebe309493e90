"""A batch of grain dries (OptimalControl): a tanh network in the dynamics, and a stepped dockage.

Reference: with moisture as the clock, the cheapest air temperature at each moisture (a scan, then
a 1-D search), integrated by Gauss quadrature down to the edge of each band.
"""

from functools import cache

import numpy as np
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pof_model as pof

WET = 24  # % moisture
BANDS, DOCKAGE = [13, 14, 15.5, 17], [0, 22, 95, 210]  # up to this %, EUR a batch


@cache
def trained():
    rng = np.random.default_rng(18)
    trials = rng.uniform([35, 11], [100, 26], (500, 2))
    air, moisture = trials.T
    rate = 0.3 * np.tanh((air - 20) / 55) * (moisture - 11.5 + 0.05 * air)  # % an hour
    net = MLPRegressor(
        hidden_layer_sizes=(8,), activation="tanh", solver="lbfgs", max_iter=5000, random_state=0
    )
    return make_pipeline(StandardScaler(), net).fit(trials, rate + rng.normal(0, 0.02, 500))


def hourly(air):
    """EUR an hour for the dryer, its gas and the cracked kernels."""
    return 28 + 0.5 * (air - 15) + 0.012 * (air - 35) ** 2


def build():
    batch = pof.OptimalControl(horizon=(1, 12))
    moisture = batch.state("moisture", initial=WET, bounds=(12, 25))
    air = batch.control("air", bounds=(40, 95), guess=65)
    batch.dynamics(moisture, -pof.predictor(trained())(air, moisture))
    batch.subject_to(batch.final(moisture) <= BANDS[-1])
    dockage = pof.lookup(BANDS, DOCKAGE, kind="up_to")(batch.final(moisture))
    batch.minimize(batch.integral(hourly(air)) + dockage)
    return batch


def solution():
    from scipy.optimize import minimize_scalar

    def per_point(air, moisture):
        air = np.atleast_1d(air)
        return hourly(air) / trained().predict(np.c_[air, np.full(len(air), moisture)])

    def cheapest(moisture):
        scan = np.arange(40.0, 96)
        near = scan[per_point(scan, moisture).argmin()]
        around = max(40, near - 1), min(95, near + 1)
        return minimize_scalar(lambda a: per_point(a, moisture)[0], bounds=around).fun

    nodes, weights = np.polynomial.legendre.leggauss(30)
    found = []
    for dry, dockage in zip(BANDS, DOCKAGE, strict=True):
        costs = [cheapest(dry + (WET - dry) * (1 + x) / 2) for x in nodes]
        found.append(((WET - dry) / 2 * weights @ costs + dockage, [dry]))
    return min(found)


def reference():
    return float(solution()[0])
