"""A winter day in a tomato glasshouse: a crop simulator, integer lamp rows, an opaque grid charge
on joules, and a CO2 tanker past a threshold. Reference: SLSQP for each row count, band and supply.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof

ROW = 1.62e8  # J per hour of light
BLOCK = 7.2e9  # J per day in each block of grid capacity
FLUE = 760.0  # ppm that the boiler's flue gas can hold
BOUNDS = [(6, 18), (420, 1300), (15, 26)]  # hours of light, ppm, C


def harvest(rows, hours, ppm, celsius):
    """Fruit (g per m2 per day)."""
    ceiling = 52 * (ppm - 45) / (ppm + 330) * math.exp(-(((celsius - 24 - ppm / 500) / 13) ** 2))
    lit, sun = 0.065 * 14 * rows, 0.065 * 130
    fixed = 6 * ceiling * math.tanh((lit + sun) / ceiling)
    fixed += (hours - 6) * ceiling * math.tanh(lit / ceiling) * (1 - (hours / 27) ** 4)
    return 0.82 * fixed - 21 * 2 ** ((celsius - 20) / 10)


def grid_charge(joules):
    return 95 * math.ceil(joules / BLOCK) ** 1.3


def margin(grams, rows, hours, ppm, celsius):  # euros per day on 10,000 m2
    return 46 * grams - 3.1e-8 * ROW * rows * hours - 38 * rows - 0.7 * ppm - 44 * (celsius - 4)


def build():
    m = pyo.ConcreteModel()
    m.rows = pyo.Var(domain=pyo.Integers, bounds=(4, 24), initialize=10)
    m.hours = pyo.Var(bounds=BOUNDS[0], initialize=12)
    m.ppm = pyo.Var(bounds=BOUNDS[1], initialize=600)
    m.celsius = pyo.Var(bounds=BOUNDS[2], initialize=20)
    settings = m.rows, m.hours, m.ppm, m.celsius
    tanker = pyo.Expr_if(IF=m.ppm <= FLUE, THEN=0, ELSE=60)
    grid = pof.blackbox(grid_charge)(ROW * m.rows * m.hours)
    sales = margin(pof.blackbox(harvest)(*settings), *settings)
    m.profit = pyo.Objective(expr=sales - grid - tanker, sense=pyo.maximize)
    return m


def solution():
    from scipy.optimize import minimize

    def best(rows, blocks, supply):
        hours = min(18, blocks * BLOCK / (ROW * rows) - 1e-11)
        if hours < 6:
            return -math.inf, []
        r = minimize(
            lambda x: -margin(harvest(rows, *x), rows, *x), [6, 700, 20], method="SLSQP",
            bounds=[(6, hours), (420, supply[0]), BOUNDS[2]], tol=1e-12,
        )  # fmt: skip
        return -r.fun - 95 * blocks**1.3 - supply[1], [rows, *r.x]

    cells = itertools.product(range(4, 25), range(1, 11), [(FLUE, 0), (1300, 60)])
    return max(best(*cell) for cell in cells)


def reference():
    return float(solution()[0])
