"""Turning a batch of shafts (euros): every variable is an argument; the simulator may raise.

Reference: SLSQP multistart for each number of passes and of inserts.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima


def physics(speed, feed, passes):
    depth = 9 / passes
    minutes = passes * math.pi * 0.08 * 300 / (speed * feed)
    life = (260 / (speed * feed**0.3 * depth**0.15)) ** 4
    return minutes, 40 * minutes / life, 1900 * depth * feed**0.75 * speed / 6e4


def cut(speed, feed, passes):
    """Minutes a part, edges worn in the batch and kW, for m/min and mm/rev."""
    if speed * 9 / passes > 1300:
        raise RuntimeError("chatter: the cut is unstable")
    return physics(speed, feed, passes)


def build():
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(bounds=(80, 320), initialize=100)
    m.feed = pyo.Var(bounds=(0.1, 0.5), initialize=0.15)
    m.passes = pyo.Var(domain=pyo.Integers, bounds=(1, 6), initialize=5)
    minutes, edges, kw = pof.blackbox(cut, outputs=3)(m.speed, m.feed, m.passes)
    m.spindle = pyo.Constraint(expr=kw <= 18)
    m.finish = pyo.Constraint(expr=32 * m.feed**2 / 1.2 <= 3.2)
    m.cost = pyo.Objective(expr=48 * (minutes + 0.2 * m.passes) + 22 * pyo.ceil(edges / 4))
    return m


def solution():
    found = []
    for k, n in itertools.product(range(1, 7), range(1, 13)):
        found += local_optima(
            lambda x: 48 * (physics(*x, k)[0] + 0.2 * k) + 22 * n,
            lambda x: [n - physics(*x, k)[1] / 4, 18 - physics(*x, k)[2]],
            [(80, min(320, 1300 * k / 9)), (0.1, math.sqrt(0.12))],
            tag=[k],
        )
    return min(found)


def reference():
    return float(solution()[0])
