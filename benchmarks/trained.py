"""`pof.predictor` beside OMLT with HiGHS, and `pof.choice` beside SLSQP on each option.

    python benchmarks/trained.py

Times are processor times, from the trained model to the answer.
"""

import time
import warnings

import lightgbm as lgb
import numpy as np
import pyomo.environ as pyo
from omlt import OmltBlock
from omlt.gbt import GBTBigMFormulation, GradientBoostedTreeModel
from omlt.neuralnet import NetworkDefinition, ReluBigMFormulation
from omlt.neuralnet.layer import DenseLayer, InputLayer
from onnxmltools import convert_lightgbm
from onnxmltools.convert.common.data_types import FloatTensorType
from scipy.optimize import minimize
from sklearn.neural_network import MLPRegressor

import pof_model as pof

FEATURES = 7
COSTS = np.linspace(0.4, 1.3, FEATURES)


def history(seed):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 1, (1500, FEATURES))
    y = np.sin(3 * x[:, 0]) * x[:, 1] + x[:, 2] ** 2 - np.abs(x[:, 3] - x[:, 4]) + x[:, 5] / 2
    return x, y + random.normal(0, 0.05, len(x))


def design(prediction, nearest):
    """The cheapest point that is predicted to be good, or the nearest one to today's."""
    m = pyo.ConcreteModel()
    m.x, m.change = pyo.Var(range(FEATURES), bounds=(0, 1)), pyo.Var(range(FEATURES))
    m.rows = pyo.ConstraintList()
    for i, x in m.x.items():
        m.rows.add(m.change[i] >= x - 0.4 * nearest)
        m.rows.add(m.change[i] >= 0.4 * nearest - x)
    m.good = pyo.Constraint(expr=prediction(m) >= 1.3)
    m.cost = pyo.Objective(expr=sum(COSTS[i] * m.change[i] for i in m.x))
    return m


def formulation(estimator):
    bounds = dict.fromkeys(range(FEATURES), (0, 1))
    if isinstance(estimator, lgb.LGBMRegressor):
        exported = convert_lightgbm(
            estimator.booster_, initial_types=[("x", FloatTensorType([None, FEATURES]))]
        )
        return GBTBigMFormulation(GradientBoostedTreeModel(exported, scaled_input_bounds=bounds))
    network, last = NetworkDefinition(scaled_input_bounds=bounds), InputLayer([FEATURES])
    network.add_layer(last)
    for weights, offsets in zip(estimator.coefs_, estimator.intercepts_, strict=True):
        kind = "relu" if len(offsets) > 1 else "linear"
        layer = DenseLayer([len(weights)], [len(offsets)], weights, offsets, activation=kind)
        network.add_layer(layer)
        network.add_edge(last, layer)
        last = layer
    return ReluBigMFormulation(network)


def by_omlt(estimator, nearest):
    def prediction(m):
        m.block = OmltBlock()
        m.block.build_formulation(formulation(estimator))
        m.same = pyo.Constraint(range(FEATURES), rule=lambda m, i: m.block.inputs[i] == m.x[i])
        return m.block.outputs[0]

    model = design(prediction, nearest)
    options = {"threads": 1, "mip_rel_gap": 5e-7, "time_limit": 300}
    pyo.SolverFactory("appsi_highs").solve(model, options=options)
    return pyo.value(model.cost)


def by_pof(estimator, nearest):
    result = pof.solve(design(lambda m: pof.predictor(estimator)(m.x), nearest))
    return result.objective if result.proved else np.nan


def compare_readers():
    print("| trained model | objective | OMLT | pof | OMLT's time | pof's over it |")
    for name, estimator in (
        (
            "LightGBM, 120 trees",
            lgb.LGBMRegressor(n_estimators=120, num_leaves=8, verbose=-1, n_jobs=1),
        ),
        (
            "ReLU, 7-20-20-1",
            MLPRegressor(hidden_layer_sizes=(20, 20), learning_rate_init=0.01, random_state=0),
        ),
    ):
        estimator.fit(*history(0))
        for nearest in (False, True):
            values, times = [], []
            for solve in (by_omlt, by_pof):
                began = time.process_time()
                values.append(solve(estimator, nearest))
                times.append(time.process_time() - began)
            print(
                f"| {name} | {'distance' if nearest else 'cost'} | {values[0]:.6f} | "
                f"{values[1]:.6f} | {times[0]:.1f} s | {times[1] / times[0]:.2f} |",
                flush=True,
            )


def compare_choices(seed):
    """Eight fluids, each with its own smooth loss in three set points."""
    random = np.random.default_rng(seed)
    fluids = [
        (random.uniform(0.2, 0.8, 3), random.uniform(1, 2), random.uniform(1, 4)) for _ in range(8)
    ]

    def loss(fluid, x):
        best, level, steepness = fluid
        return (
            level + np.log(np.cosh(steepness * (x - best))).sum() + 0.3 * np.exp(x[0] * x[1] - x[2])
        )

    m = pyo.ConcreteModel()
    m.k = pyo.Var(domain=pyo.Integers, bounds=(0, 7), initialize=0)
    m.x = pyo.Var(range(3), bounds=(0, 1), initialize=0.5)
    m.cost = pyo.Objective(expr=pof.blackbox(loss)(pof.choice(m.k, fluids), m.x))
    result = pof.solve(m)
    runs = [
        minimize(
            lambda x, f=f: loss(f, x), [0.5] * 3, method="SLSQP", bounds=[(0, 1)] * 3, tol=1e-7
        )
        for f in fluids
    ]
    print(
        f"Eight fluids: {result.objective:.6f} in {result.calls['loss']} calls; SLSQP on each, "
        f"{min(run.fun for run in runs):.6f} in {sum(run.nfev for run in runs)}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    compare_readers()
    for seed in range(3):
        compare_choices(seed)
