"""A paint recipe: a scaled ReLU network for viscosity, in an equality at 23 C and a limit at 8 C.

Reference: an exact big-M twin solved by SCIP, with the whole number of passes through the mill.
"""

from functools import cache

import numpy as np
import pyomo.environ as pyo
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import pof_model as pof

LOW, HIGH = [0.2, 1, 1], [1.6, 8, 5]  # thickener (%), glycol (%), passes
PRICES = [95, 14, 9]  # EUR/t for each unit of those
TARGET, COLD = 2.4, 3.3  # Pa s


@cache
def trained():
    rng = np.random.default_rng(7)
    lab = rng.uniform([*LOW, 5], [*HIGH, 35], (600, 4))
    lab[:, 2] = lab[:, 2].round()
    thickener, glycol, passes, celsius = lab.T
    body = 0.5 + 2.6 * thickener**1.3 * (1 - 0.7 * np.exp(-passes / 1.6)) - 0.04 * glycol
    viscosity = body * np.exp((23 - celsius) * 0.042 / (1 + 0.22 * glycol))
    net = MLPRegressor(hidden_layer_sizes=(12, 8), solver="lbfgs", max_iter=5000, random_state=0)
    return make_pipeline(MinMaxScaler(), net).fit(lab, viscosity + rng.normal(0, 0.03, 600))


def build():
    viscosity = pof.predictor(trained())
    m = pyo.ConcreteModel()
    m.thickener = pyo.Var(bounds=(LOW[0], HIGH[0]), initialize=0.8)
    m.glycol = pyo.Var(bounds=(LOW[1], HIGH[1]), initialize=4)
    m.passes = pyo.Var(domain=pyo.Integers, bounds=(LOW[2], HIGH[2]), initialize=2)
    recipe = [m.thickener, m.glycol, m.passes]
    m.on_target = pyo.Constraint(expr=viscosity(*recipe, 23) == TARGET)
    m.brushes_cold = pyo.Constraint(expr=viscosity(*recipe, 8) <= COLD)
    m.cost = pyo.Objective(expr=sum(p * x for p, x in zip(PRICES, recipe, strict=True)))
    return m


def solution():
    from pyscipopt import Model, quicksum

    scaler, net = trained()
    twin = Model()
    twin.hideOutput()
    twin.setParam("numerics/feastol", 1e-9)
    recipe = [twin.addVar(lb=LOW[i], ub=HIGH[i], vtype="CCI"[i]) for i in range(3)]

    def viscosity(celsius):
        layer = np.array([*recipe, celsius], dtype=object) * scaler.scale_ + scaler.min_
        size = np.full(4, 1.1)
        for weights, bias in zip(net.coefs_[:-1], net.intercepts_[:-1], strict=True):
            sums, size = layer @ weights + bias, size @ abs(weights) + abs(bias)
            layer = np.array([twin.addVar() for _ in bias], dtype=object)
            for out, total, big in zip(layer, sums, size, strict=True):
                on = twin.addVar(vtype="B")
                twin.addConss([out >= total, out <= total + big * (1 - on), out <= big * on])
        return (layer @ net.coefs_[-1] + net.intercepts_[-1])[0]

    twin.addConss([viscosity(23) == TARGET, viscosity(8) <= COLD])
    twin.setObjective(quicksum(p * x for p, x in zip(PRICES, recipe, strict=True)))
    twin.optimize()
    return twin.getObjVal(), [twin.getVal(x) for x in recipe]


def reference():
    return float(solution()[0])
