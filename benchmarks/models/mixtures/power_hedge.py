"""A utility hedges a year's load: a CVaR blackbox of three volumes (1e8 euros) and credit lines
bought whole.

Reference: the Rockafellar-Uryasev MILP, solved by HiGHS.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

draws = np.random.RandomState(7).standard_normal((4, 200))
SPOT = 85 * np.exp(0.3 * draws[0] - 0.045)  # euros per MWh
PEAK = 1.25 * SPOT * np.exp(0.15 * draws[1])
LOAD = 4e6 * (1 + 0.04 * draws[0] + 0.03 * draws[2])  # MWh
UNHEDGED = LOAD * (0.65 * SPOT + 0.35 * PEAK)
PAYOFF = np.column_stack(
    [SPOT - 88, PEAK - 112, SPOT * (0.9 + 0.15 * draws[3]) - 73]
)  # base, peak, wind
MOST, LINE, LINE_FEE = [4e6, 2e6, 1.5e6], 7.5e5, 3.2e6


def cvar(volumes):
    return np.sort(UNHEDGED - PAYOFF @ volumes)[-20:].mean()


def build():
    m = pyo.ConcreteModel()
    m.volume = pyo.Var(range(3), bounds=lambda m, i: (0, MOST[i]), initialize=5e5)
    expected = UNHEDGED.mean() - sum(float(PAYOFF[:, i].mean()) * m.volume[i] for i in range(3))
    credit = LINE_FEE * pyo.ceil(sum(m.volume.values()) / LINE)
    m.cost = pyo.Objective(expr=0.6 * expected + 0.4 * pof.blackbox(cvar)(m.volume) + credit)
    return m


def solution():
    from scipy.optimize import Bounds, LinearConstraint, milp

    # in millions: three volumes, lines, the value at risk, and each scenario's excess
    cost = np.r_[-0.6 * PAYOFF.mean(axis=0), LINE_FEE / 1e6, 0.4, np.full(200, 0.4 / 20)]
    tail = LinearConstraint(
        np.c_[PAYOFF, np.zeros(200), np.ones(200), np.eye(200)], lb=UNHEDGED / 1e6
    )
    lines = LinearConstraint(np.r_[1, 1, 1, -LINE / 1e6, np.zeros(201)], ub=0)
    bounds = Bounds(0, np.r_[np.array(MOST) / 1e6, np.full(202, np.inf)])
    whole = np.arange(205) == 3
    r = milp(
        cost,
        constraints=[tail, lines],
        bounds=bounds,
        integrality=whole,
        options={"mip_rel_gap": 0},
    )
    return 1e6 * r.fun + 0.6 * UNHEDGED.mean(), list(1e6 * r.x[:3])


def reference():
    return float(solution()[0])
