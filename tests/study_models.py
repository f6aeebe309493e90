"""A batch reactor with a price on its product, and its optimum by SciPy."""

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import minimize

NAMES = ["temperature", "minutes", "feed"]
BOUNDS = np.array([(320, 420), (10, 120), (0.5, 4)])


def reactor(temperature, minutes, feed):
    converted = 1 - np.exp(-0.02 * minutes * np.exp((temperature - 350) / 40))
    return 100 * converted * np.exp(-(((temperature - 390) / 70) ** 2)) * feed / (0.8 + feed)


def profit(x, price, simulate=reactor):
    return price * simulate(*x) - 0.1 * x[0] - 0.25 * x[1] - 6 * x[2]


def best_profit(price=1.5):
    sizes = np.array([100, 100, 1])
    found = minimize(
        lambda u: -profit(u * sizes, price),
        [3.7, 0.5, 2],
        bounds=BOUNDS / sizes[:, None],
        tol=1e-13,
    )
    return -found.fun


def plant(simulate):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(3), bounds=lambda _, k: tuple(BOUNDS[k]), initialize=lambda _, k: BOUNDS[k].mean()
    )
    model.price = pyo.Param(initialize=1.5, mutable=True)
    earned = profit(list(model.x.values()), model.price, simulate)
    model.profit = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model


def counting(function, log):
    """The same function, under the same signature, which adds its arguments to a list."""

    def reactor(temperature, minutes, feed):
        log.append((temperature, minutes, feed))
        return function(temperature, minutes, feed)

    return reactor
