"""Aerating a sewage works: an ONNX ReLU network for ammonia, dry and wet, beside whole blowers.

Reference: everything is piecewise linear in two variables, so all crossings of kinks are listed.
"""

import tempfile
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np
import onnx
import pyomo.environ as pyo
from onnx import helper, numpy_helper
from sklearn.neural_network import MLPRegressor

import pof_model as pof

LOW, HIGH = np.array([1500, 40, 300]), np.array([7500, 160, 900])  # air m3/h, recycle %, feed m3/h
FLOWS, LEVIES = [480, 760], [52, 31]  # m3/h, dry and wet; EUR a day for each mg/l
AIR, RECYCLE, BLOWER, SIZE = 0.062, 0.9, 55, 1600  # EUR a day for each unit; m3/h of a blower


@cache
def weights():
    plant = np.random.default_rng(10).uniform(LOW, HIGH, (800, 3))
    air, recycle, feed = plant.T
    ammonia = 0.6 + 24 * np.exp(-0.36 * air / feed * (1 - 0.8 * np.exp(-recycle / 55)))
    net = MLPRegressor(hidden_layer_sizes=(20,), solver="lbfgs", max_iter=5000, random_state=0)
    middle, half = (LOW + HIGH) / 2, (HIGH - LOW) / 2
    net.fit((plant - middle) / half, ammonia)
    first = net.coefs_[0].T / half
    arrays = first, net.intercepts_[0] - first @ middle, net.coefs_[1].T, net.intercepts_[1]
    return [a.astype(np.float32) for a in arrays]


def export(path):
    """Writes the graph that PyTorch exports for Linear, ReLU, Linear."""
    nodes = [
        helper.make_node("Gemm", ["x", "w0", "w1"], ["sums"], transB=1),
        helper.make_node("Relu", ["sums"], ["hidden"]),
        helper.make_node("Gemm", ["hidden", "w2", "w3"], ["y"], transB=1),
    ]
    x = helper.make_tensor_value_info("x", onnx.TensorProto.FLOAT, ["batch", 3])
    y = helper.make_tensor_value_info("y", onnx.TensorProto.FLOAT, ["batch", 1])
    stored = [numpy_helper.from_array(a, f"w{i}") for i, a in enumerate(weights())]
    graph = helper.make_graph(nodes, "ammonia", [x], [y], stored)
    opsets = [helper.make_opsetid("", 17)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8), path)
    return str(path)


def build():
    ammonia = pof.predictor(export(Path(tempfile.mkdtemp()) / "ammonia.onnx"))
    m = pyo.ConcreteModel()
    m.air = pyo.Var(bounds=(1500, 7500), initialize=4000)
    m.recycle = pyo.Var(bounds=(40, 160), initialize=100)
    levy = sum(c * ammonia(m.air, m.recycle, q) for c, q in zip(LEVIES, FLOWS, strict=True))
    running = AIR * m.air + RECYCLE * m.recycle + BLOWER * pyo.ceil(m.air / SIZE)
    m.cost = pyo.Objective(expr=running + levy)
    return m


def solution():
    w, b, out, offset = (a.astype(float) for a in weights())
    kinks = np.vstack([np.c_[w[:, :2], -b - w[:, 2] * q] for q in FLOWS])
    walls = [[1, 0, a] for a in (1500, *range(SIZE, 7500, SIZE), 7500)] + [[0, 1, 40], [0, 1, 160]]
    pairs = np.array(list(combinations([*walls, *kinks], 2)))
    pairs = pairs[abs(np.linalg.det(pairs[:, :, :2])) > 1e-14]
    x = np.linalg.solve(pairs[:, :, :2], pairs[:, :, 2:])[:, :, 0].round(9).clip(LOW[:2], HIGH[:2])
    cost = x @ [AIR, RECYCLE] + BLOWER * np.ceil(x[:, 0] / SIZE)
    for c, q in zip(LEVIES, FLOWS, strict=True):
        cost += c * (np.maximum(np.insert(x, 2, q, axis=1) @ w.T + b, 0) @ out[0] + offset)
    return cost.min(), list(x[cost.argmin()])


def reference():
    return float(solution()[0])
