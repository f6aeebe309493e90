"""Three-stage air compressor in pascals and watts: nested stage and intercooler simulators.

Reference: SLSQP multistart on the chained plain functions.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

INLET, DELIVERY, FLOW = 1.013e5, 3.2e6, 4.0  # Pa, Pa, kg/s


def stage(p_in, t_in, p_out, best_efficiency):
    ratio = p_out / p_in
    efficiency = best_efficiency / (1 + 0.04 * np.log(ratio / 2.6) ** 2)
    t_out = t_in * ratio ** (0.2857 / efficiency)
    return t_out, FLOW * 1005 * (t_out - t_in)


def intercooler(t_in, area):
    return 298 + (t_in - 298) * np.exp(-85 * area / (FLOW * 1005))


def train(stage, intercooler, p1, p2, area1, area2):
    """Euros a year and the three discharge temperatures."""
    t1, w1 = stage(INLET, 293, p1, 0.86)
    t2, w2 = stage(p1 - 8e3, intercooler(t1, area1), p2, 0.83)
    t3, w3 = stage(p2 - 15e3, intercooler(t2, area2), DELIVERY, 0.79)
    return 0.72 * (w1 + w2 + w3) + 700 * area1 + 950 * area2, [t1, t2, t3]


def build():
    m = pyo.ConcreteModel()
    m.p1 = pyo.Var(bounds=(2.8e5, 4.6e5), initialize=3e5)
    m.p2 = pyo.Var(bounds=(1e6, 1.6e6), initialize=1.1e6)
    m.area = pyo.Var([1, 2], bounds=(50, 250), initialize=80)
    units = pof.blackbox(stage, outputs=2), pof.blackbox(intercooler)
    cost, discharge = train(*units, m.p1, m.p2, m.area[1], m.area[2])
    m.hot = pyo.Constraint(range(3), rule=lambda m, i: discharge[i] <= 468)
    m.cost = pyo.Objective(expr=cost)
    return m


def solution():
    from scipy.optimize import minimize

    low, high = np.array([2.8e5, 1e6, 50, 50]), np.array([4.6e5, 1.6e6, 250, 250])

    def run(z):
        return train(stage, intercooler, *(low + z * (high - low)))

    rule, found = {"type": "ineq", "fun": lambda z: 1 - np.array(run(z)[1]) / 468}, []
    for start in np.random.default_rng(0).random((10, 4)):
        r = minimize(
            lambda z: run(z)[0] / 1e6, start, bounds=[(0, 1)] * 4, constraints=rule, tol=1e-13
        )
        if min(rule["fun"](r.x)) > -1e-10:
            found.append((1e6 * r.fun, list(low + r.x * (high - low))))
    return min(found)


def reference():
    return float(solution()[0])
