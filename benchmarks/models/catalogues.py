"""Simulators whose arguments come from catalogues. Each optimum is by enumeration, or published."""

import itertools

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models.case import Case


def pressures_of(pipes, lengths, demands, heads, roughness):
    """The pressures in metres at the nodes of a looped network, by the gradient method."""
    nodes = range(1, len(demands) + 1)
    links = np.array([[(n == b) - (n == a) for a, b in pipes] for n in nodes], float)

    def pressures(millimetres):
        resistance = 10.67 * lengths / (roughness**1.852 * (millimetres / 1000) ** 4.87)
        flow = np.full(len(pipes), 0.02)
        for _ in range(200):
            friction = resistance * (flow**2 + 1e-12) ** 0.426
            ease = 1 / (1.852 * friction)
            surplus = demands - links @ (flow - ease * friction * flow)
            drop = np.linalg.solve(links * ease @ links.T, surplus)
            step = ease * (links.T @ drop - friction * flow)
            flow = flow + step
            if abs(step).max() < 1e-9:
                return heads - drop
        raise RuntimeError("the network is unbalanced")

    return pressures


def two_loops():
    """Alperovits and Shamir's network: 8 pipes of 14 sizes. The best known design costs 419,000."""
    inches = [1, 2, 3, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24]
    per_metre = [2, 5, 8, 11, 16, 23, 32, 50, 60, 90, 130, 170, 300, 550]
    pipes = [(0, 1), (1, 2), (1, 3), (3, 4), (3, 5), (5, 6), (2, 4), (6, 4)]
    demands = np.array([100, 100, 120, 270, 330, 200]) / 3600
    simulate = pressures_of(
        pipes, 1000, demands, 210 - np.array([150, 160, 155, 150, 165, 160]), 130
    )
    m = pyo.ConcreteModel()
    m.size = pyo.Var(range(8), domain=pyo.Set(initialize=inches), initialize=24)
    found = pof.blackbox(lambda sizes: simulate(25.4 * sizes), outputs=6)(m.size)
    m.enough = pyo.Constraint(range(6), rule=lambda m, n: found[n] >= 30)
    price = pof.lookup(inches, per_metre)
    m.cost = pyo.Objective(expr=1000 * sum(price(size) for size in m.size.values()))
    return m


SIZES = [80, 100, 150, 200, 250]


def _village(seed):
    random = np.random.default_rng(seed)
    lengths = random.uniform(400, 900, 5).round()
    pipes = [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4)]
    demands, heads = random.uniform(8, 20, 4) / 1000, random.uniform(42, 52, 4)
    return lengths, pressures_of(pipes, lengths, demands, heads, 120)


def village(seed):
    """Five pipes in a loop, each chosen by one binary for each size."""
    (lengths, simulate), m = _village(seed), pyo.ConcreteModel()
    m.use = pyo.Var(range(5), SIZES, domain=pyo.Binary, initialize=lambda _, p, size: size == 250)
    m.one = pyo.Constraint(range(5), rule=lambda m, p: sum(m.use[p, :]) == 1)

    @pof.blackbox(outputs=4)
    def pressures(sizes):
        assert set(sizes) <= set(SIZES), "no such pipe"
        return simulate(sizes)

    found = pressures([sum(size * m.use[p, size] for size in SIZES) for p in range(5)])
    m.enough = pyo.Constraint(range(4), rule=lambda m, n: found[n] >= 30)
    m.cost = pyo.Objective(
        expr=sum(lengths[p] * (20 + 0.04 * size**1.5) * m.use[p, size] for p, size in m.use)
    )
    return m


def best_village(seed):
    lengths, simulate = _village(seed)
    designs = np.array(list(itertools.product(SIZES, repeat=5)), float)
    costs = (20 + 0.04 * designs**1.5) @ lengths
    return next(costs[k] for k in np.argsort(costs) if simulate(designs[k]).min() >= 30)


def _sensors(seed):
    random = np.random.default_rng(seed)
    slopes = random.normal(size=(10, 3)).round(2)
    return slopes[:, :, None] * slopes[:, None, :], random.integers(3, 10, 10)


def sensors(seed):
    """Which of ten to buy within a budget, for the largest least eigenvalue of the information."""
    (gains, prices), m = _sensors(seed), pyo.ConcreteModel()
    m.buy = pyo.Var(range(10), domain=pyo.Binary, initialize=0)
    m.budget = pyo.Constraint(expr=sum(prices[s] * m.buy[s] for s in m.buy) <= 25)
    matrix = [[sum(gains[s, i, j] * m.buy[s] for s in m.buy) for j in range(3)] for i in range(3)]
    least = pof.blackbox(lambda information: np.linalg.eigvalsh(information)[0])
    m.precision = pyo.Objective(expr=least(matrix), sense=pyo.maximize)
    return m


def best_sensors(seed):
    gains, prices = _sensors(seed)
    choices = np.array(list(itertools.product((0, 1), repeat=10)))
    return np.linalg.eigvalsh(np.tensordot(choices[choices @ prices <= 25], gains, 1))[:, 0].max()


def cases(seeds=range(3)):
    seeded = [
        Case(f"{make.__name__}-{seed}", lambda f=make, s=seed: f(s), lambda f=best, s=seed: f(s))
        for make, best in ((village, best_village), (sensors, best_sensors))
        for seed in seeds
    ]
    return [*seeded, Case("two_loops", two_loops, lambda: 419_000, accuracy=0.05)]
