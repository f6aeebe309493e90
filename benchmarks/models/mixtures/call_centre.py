"""Agents and outsourced calls on four shifts: an Erlang C simulator with no value for an unstable
queue, and whole team leaders. Reference: a root for each headcount, then full enumeration.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

CALLS = [132.0, 287.0, 241.0, 88.0]  # per hour
WAGE = [13900, 13200, 14700, 18100]  # cents per shift
FEE = [1260, 1090, 1330, 1580]  # cents per shift for each call per hour sent out
HANDLING, TARGET = 272.0, 20.0  # s


def mean_wait(agents, calls):
    """Average speed of answer (s)."""
    load, blocked = calls * HANDLING / 3600, 1.0
    if load >= agents:
        return math.nan
    for k in range(1, round(agents) + 1):
        blocked = load * blocked / (k + load * blocked)
    return agents * blocked / (agents - load * (1 - blocked)) * HANDLING / (agents - load)


def build():
    m = pyo.ConcreteModel()
    m.agents = pyo.Var(range(4), domain=pyo.Integers, bounds=(5, 30), initialize=26)
    m.sent = pyo.Var(range(4), bounds=lambda m, s: (0, 0.3 * CALLS[s]), initialize=0)
    wait = pof.blackbox(mean_wait)
    m.service = pyo.Constraint(
        range(4), rule=lambda m, s: wait(m.agents[s], CALLS[s] - m.sent[s]) <= TARGET
    )
    m.contract = pyo.Constraint(expr=sum(m.sent.values()) <= 95)
    leaders = 21500 * pyo.ceil(sum(m.agents.values()) / 11)
    shifts = sum(WAGE[s] * m.agents[s] + FEE[s] * m.sent[s] for s in range(4))
    m.cents = pyo.Objective(expr=shifts + leaders)
    return m


def solution():
    from scipy.optimize import brentq

    def capacity(n):
        return brentq(lambda c: mean_wait(n, c) - TARGET, 1, 3599 * n / HANDLING, xtol=1e-12)

    agents = 5 + np.indices([26] * 4).reshape(4, -1).T
    sent = np.maximum(0, CALLS - np.array([capacity(n) for n in range(5, 31)])[agents - 5])
    cost = agents @ WAGE + sent @ FEE + 21500 * np.ceil(agents.sum(1) / 11)
    cost[(sent > 0.3 * np.array(CALLS)).any(1) | (sent.sum(1) > 95)] = math.inf
    k = cost.argmin()
    return cost[k], [*agents[k], *sent[k]]


def reference():
    return float(solution()[0])
