"""Microfluidic mixer in SI units (sizes and objective about 1e-4 m2 or m); whole etch passes.

Reference: SLSQP multistart for each number of 40 micrometre passes.
"""

import math

import pyomo.environ as pyo

import pof_model as pof
from models.multistart import local_optima


def channel(width, depth, length):
    """Unmixed fraction and pressure drop (Pa) at 1e-10 m3/s."""
    a, b = max(width, depth), min(width, depth)  # the drop is the same either way up
    shape = 1 - 0.627 * b / a * math.tanh(math.pi * a / (2 * b))
    unmixed = 0.81 * math.exp(-(math.pi**2) * 5e-10 * length * depth / (1e-10 * width))
    return unmixed, 12e-3 * 1e-10 * length / (a * b**3 * shape)


def build():
    m = pyo.ConcreteModel()
    m.width = pyo.Var(bounds=(4e-5, 4e-4), initialize=2e-4)
    m.depth = pyo.Var(bounds=(3e-5, 3e-4), initialize=2.9e-4)
    m.length = pyo.Var(bounds=(0.01, 0.4), initialize=0.2)
    unmixed, drop = pof.blackbox(channel, outputs=2)(m.width, m.depth, m.length)
    m.mixed = pyo.Constraint(expr=unmixed <= 0.01)
    m.pump = pyo.Constraint(expr=drop <= 1500)
    marks = 1.2e-5 * pyo.ceil(m.depth / 4e-5)  # alignment marks for each pass
    m.chip_area = pyo.Objective(expr=m.length * (m.width + 9e-4) + marks)
    return m


def solution():
    found = []
    for n in range(1, 9):
        found += local_optima(
            lambda x: x[2] * (x[0] + 9e-4) + 1.2e-5 * n,
            lambda x: [math.log(0.01 / channel(*x)[0]), math.log(1500 / channel(*x)[1])],
            [(4e-5, 4e-4), (3e-5, min(3e-4, 4e-5 * n)), (0.01, 0.4)],
        )
    return min(found)


def reference():
    return float(solution()[0])
