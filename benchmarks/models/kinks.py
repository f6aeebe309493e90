"""Blackboxes with kinks: a table of two arguments, and a rainflow count."""

import itertools

import numpy as np
import pyomo.environ as pyo
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import linprog

import pof_model as pof
from models import twins
from models.case import Case

HEADS, FLOWS = [80, 90, 100, 110], [0, 15, 30, 45, 60]


def reservoir(seed, twin=False, periods=6):
    """A turbine's power in MW comes from a table of head and flow, and is poor at part load."""
    random, m, times = np.random.default_rng(seed), pyo.ConcreteModel(), range(periods)
    efficiency = np.array([0, 0.62, 0.85, 0.9, 0.86]) * random.uniform(0.95, 1.05, (4, 5))
    megawatts, price = (
        (9.81e-3 * np.outer(HEADS, FLOWS) * efficiency).round(1),
        random.uniform(25, 70, periods),
    )
    m.flow = pyo.Var(times, bounds=(0, 60), initialize=28)
    m.head = pyo.Var(range(periods + 1), bounds=(80, 110), initialize=95)
    m.head[0].fix(95)
    m.rows = pyo.ConstraintList()
    m.rows.add(m.head[periods] >= 95)
    for t in times:
        m.rows.add(m.head[t + 1] == m.head[t] + 0.15 * (28 - m.flow[t]))
    table = RegularGridInterpolator((HEADS, FLOWS), megawatts)
    power = _cells(m, megawatts) if twin else pof.blackbox(lambda h, q: table([h, q])[0])
    m.income = pyo.Objective(
        expr=sum(price[t] * power(m.head[t], m.flow[t]) for t in times), sense=pyo.maximize
    )
    return m


def _cells(m, entries):
    """A binary for each cell, with the two shares of the way across it and their product."""
    m.on, m.share = pyo.VarList(domain=pyo.Binary), pyo.VarList(bounds=(0, 1))

    def power(head, flow):
        cells, both = [], m.share.add()
        for i, j in itertools.product(range(3), range(4)):
            on, (u, v, uv) = m.on.add(), (m.share.add() for _ in range(3))
            for row in (uv <= u, uv <= v, u + v - uv <= on):
                m.rows.add(row)
            (a, b), (c, d) = entries[i : i + 2, j : j + 2]
            value = a * on + (c - a) * u + (b - a) * v + (a - b - c + d) * uv
            cells.append((on, HEADS[i] * on + 10 * u, FLOWS[j] * on + 15 * v, u, v, uv, value))
        on, h, q, u, v, uv, value = map(sum, zip(*cells, strict=True))
        for row in (on == 1, h == head, q == flow, both == uv, both == u * v):
            m.rows.add(row)
        return value

    return power


def cycles(levels):
    """The ranges of a rainflow count, each with its count of a half or one."""
    turns, stack, found = [levels[0]], [], []
    for level in levels[1:]:
        if len(turns) > 1 and (level - turns[-1]) * (turns[-1] - turns[-2]) >= 0:
            turns[-1] = level
        elif level != turns[-1]:
            turns.append(level)
    for level in turns:
        stack.append(level)
        while len(stack) > 2 and abs(stack[-1] - stack[-2]) >= abs(stack[-2] - stack[-3]):
            whole = len(stack) > 3
            found.append((abs(stack[-2] - stack[-3]), 1 if whole else 0.5))
            del stack[slice(-3, -1) if whole else 0]
    return found + [(abs(a - b), 0.5) for a, b in itertools.pairwise(stack)]


def wear(levels):
    return 90 * sum(count * depth**2.03 for depth, count in cycles([0.5, *levels]))


def _prices(seed):
    return 48 + 22 * np.sin(np.arange(12) * 1.2) + np.random.default_rng(seed).normal(0, 8, 12)


def battery(seed):
    """Twelve states of charge trade on a price, and pay for their cycles."""
    m = pyo.ConcreteModel()
    m.level = pyo.Var(range(12), bounds=(0.05, 0.95), initialize=0.5)
    bought = [m.level[t] - (m.level[t - 1] if t else 0.5) for t in range(12)]
    m.rate = pyo.Constraint(range(12), rule=lambda _, t: (-0.35, bought[t], 0.35))
    m.refilled = pyo.Constraint(expr=m.level[11] >= 0.5)
    m.cost = pyo.Objective(expr=_prices(seed) @ np.array(bought) + pof.blackbox(wear)(m.level))
    return m


def best_battery(seed):
    """The count is convex, so Kelley's method closes its gap."""
    random, steps, first = (
        np.random.default_rng(0),
        np.eye(12) - np.eye(12, k=-1),
        np.eye(12)[0] / 2,
    )

    def cost(levels):
        return _prices(seed) @ (steps @ levels - first) + wear(levels)

    rows = np.column_stack([np.vstack([steps, -steps]), np.zeros(24)])
    limits, x, best, bound = (
        np.append(0.35 + first, 0.35 - first),
        np.full(12, 0.5),
        np.inf,
        -np.inf,
    )
    while best - bound > 2e-5:
        near, best = x + 1e-6 * random.normal(size=12), min(best, cost(x))
        slope = np.array([cost(near + 1e-9 * unit) - cost(near) for unit in np.eye(12)]) / 1e-9
        rows, limits = np.vstack([rows, [*slope, -1]]), np.append(limits, slope @ near - cost(near))
        bounds = [(0.05, 0.95)] * 11 + [(0.5, 0.95), (None, None)]
        *x, bound = linprog(np.eye(13)[-1], rows, limits, bounds=bounds).x
        x = np.array(x)
    return best


def cases(seeds=range(3)):
    families = (
        ("reservoir", reservoir, lambda seed: twins.scip(reservoir(seed, twin=True))),
        ("battery", battery, best_battery),
    )
    return [
        Case(f"{name}-{seed}", lambda f=make, s=seed: f(s), lambda f=best, s=seed: f(s))
        for name, make, best in families
        for seed in seeds
    ]
