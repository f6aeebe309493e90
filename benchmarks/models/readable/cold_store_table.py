"""A cold store's compressors: two linear tables of three axes from a data frame, times a count.

Reference: SLSQP in every cell of SciPy's RegularGridInterpolator, for each number of machines.
"""

from itertools import pairwise, product

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import pof_model as pof

AXES = {"suction": [-40, -35, -31, -27], "discharge": [26, 32, 38, 46], "hertz": [30, 42, 50, 65]}
ROOM, AIR, LOAD = -23, 21, 185  # C, C, kW


def catalogue():
    """The maker's rows, in no order."""
    rows = pd.DataFrame(product(*AXES.values()), columns=list(AXES))
    lift = rows.discharge - rows.suction
    cooling = 1.55 * rows.hertz * np.exp(0.043 * (rows.suction + 30)) * (1.3 - 0.006 * lift)
    efficiency = 0.6 - 2.2e-4 * (rows.hertz - 46) ** 2 - 3e-5 * (lift - 58) ** 2
    power = cooling * lift / (rows.suction + 273) / efficiency
    rows = rows.assign(cooling=cooling.round(1), power=power.round(2))
    return rows.sample(frac=1, random_state=0)


def total_kw(suction, discharge, machines, power):
    fans = 260 / (ROOM - suction) ** 2 + 900 / (discharge - AIR) ** 2
    return machines * (power + 1.4) + fans


def build():
    cooling = pof.lookup(list(AXES), "cooling", data=catalogue(), kind="linear")
    power = pof.lookup(list(AXES), "power", data=catalogue(), kind="linear")
    m = pyo.ConcreteModel()
    m.suction = pyo.Var(bounds=(-40, -27), initialize=-33)
    m.discharge = pyo.Var(bounds=(26, 46), initialize=35)
    m.hertz = pyo.Var(bounds=(30, 65), initialize=50)
    m.machines = pyo.Var(domain=pyo.Integers, bounds=(2, 5), initialize=3)
    state = m.suction, m.discharge, m.hertz
    m.balance = pyo.Constraint(expr=m.machines * cooling(*state) == LOAD)
    m.kw = pyo.Objective(expr=total_kw(m.suction, m.discharge, m.machines, power(*state)))
    return m


def solution():
    from scipy.interpolate import RegularGridInterpolator
    from scipy.optimize import minimize

    values = catalogue().sort_values(list(AXES))[["cooling", "power"]].to_numpy()
    table = RegularGridInterpolator(list(AXES.values()), values.reshape(4, 4, 4, 2))

    def search(cell, n):
        balance = {"type": "eq", "fun": lambda x: n * table(x)[0, 0] - LOAD}
        r = minimize(
            lambda x: total_kw(x[0], x[1], n, table(x)[0, 1]),
            np.mean(cell, axis=1),
            method="SLSQP",
            bounds=cell,
            constraints=balance,
            tol=1e-11,
        )
        return r.fun if abs(balance["fun"](r.x)) < 1e-7 else np.inf, [*r.x, n]

    cells = product(*map(pairwise, AXES.values()))
    return min(search(cell, n) for cell in cells for n in range(2, 6))


def reference():
    return float(solution()[0])
