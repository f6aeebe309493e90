"""Blackboxes of several arguments that no one surrogate explains: kinks, cliffs, rings, ripples.

Each function gives a model and its optimum, in closed form or by enumeration.
"""

import itertools
import math

import casadi as ca
import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models.case import Case


def within(size, lower, upper, start):
    model = ca.Opti()
    y = model.variable(size)
    model.subject_to(model.bounded(lower, y, upper))
    model.set_initial(y, start)
    return model, y


def curved_valley():
    model, y = within(2, -3, 3, [-1.2, 1])
    model.minimize(pof.blackbox(lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)(y))
    return model, 0


def infeasible_start():
    """A linear cost over the unit ball."""
    model, y = within(3, -3, 3, 2.5)
    model.subject_to(pof.blackbox(lambda x: np.exp(x @ x))(y) <= math.e)
    model.minimize(y[0] + 2 * y[1] - 2 * y[2])
    return model, -3


def equality():
    """A linear cost over a sphere of radius √3."""
    model, y = within(3, -3, 3, 2.5)
    model.subject_to(pof.blackbox(lambda x: np.sqrt(1 + x @ x))(y) == 2)
    model.minimize(y[0] + 2 * y[1] - 2 * y[2])
    return model, -3 * math.sqrt(3)


def no_interior():
    """The squared distance from the unit sphere to a point 3 from its centre."""
    model, y = within(3, -3, 3, 2)
    model.subject_to(ca.sumsqr(y) == 1)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [1, 2, 2]) ** 2))(y))
    return model, 4


def failing_outside_a_disc():
    model, y = within(2, -3, 3, 2.5)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [2, 1]) ** 2) if x @ x <= 2 else None)(y))
    return model, (math.sqrt(5) - math.sqrt(2)) ** 2


def unlike_sizes():
    model, y = within(2, ca.DM([1e5, 1e-4]), ca.DM([5e6, 5e-3]), [2e5, 4e-3])
    cost = pof.blackbox(lambda a, b: (a / 1e6 - 1.713) ** 2 + abs(b * 1e3 - 2.271))
    model.minimize(cost(y[0], y[1]))
    return model, 0


def _steps(together):
    model, y = within(3, 0, 10, 5)
    wanted, fee = [3.4, 6.7, 8.2], pof.blackbox(lambda x: 1.3 * np.sum(np.ceil(x / 1.1)))
    fees = fee(y) if together else sum(fee(y[i]) for i in range(3))
    model.minimize(ca.sumsqr(y - ca.DM(wanted)) + fees)
    return model, sum(min(max(w - 1.1 * k, 0) ** 2 + 1.3 * k for k in range(10)) for w in wanted)


def steps_apart():
    return _steps(False)


def steps_together():
    return _steps(True)


def rings():
    model, y = within(2, -6, 6, 0)
    bands, centre = ((0.25, 10), (0.5, 8), (1, 5), (2, 2)), np.array([-3.1, 1.9])

    @pof.blackbox
    def points(place):
        return next((worth for radius, worth in bands if math.dist(place, centre) <= radius), 0)

    model.minimize(0.4 * ca.sumsqr(y) - points(y))
    return model, min(0.4 * (np.linalg.norm(centre) - radius) ** 2 - w for radius, w in bands)


def spherical_jump():
    """The best point lies just inside a sphere of radius 1.3, towards a point 3 from its centre."""
    model, y = within(3, -4, 4, 0)
    model.minimize(pof.blackbox(lambda x: np.sum((x - [2, 1, 2]) ** 2) + 7 * (x @ x > 1.69))(y))
    return model, 1.7**2


def kinked_constraint():
    """A projection onto a ball of the 1-norm."""
    model, y = within(3, -3, 3, 2)
    model.subject_to(pof.blackbox(lambda x: np.abs(x - 0.2).sum())(y) <= 1)
    model.minimize(ca.sumsqr(y - ca.DM([2, 1.5, 0.3])))
    return model, 2 * 1.05**2 + 0.01


def stepped_equality():
    """The total may be 6.8 at most, and wants to be 11."""
    model, y = within(2, 0, 10, 0)
    model.subject_to(pof.blackbox(lambda total: math.ceil(total / 1.7))(y[0] + y[1]) == 4)
    model.minimize(ca.sumsqr(y - ca.DM([6, 5])))
    return model, (11 - 6.8) ** 2 / 2


def ill_conditioned():
    random, (model, y) = np.random.default_rng(1), within(10, -9, 9, 5)
    mixing, centre = np.eye(10) + 0.6 * random.normal(size=(10, 10)), random.uniform(-2, 2, 10)
    model.minimize(pof.blackbox(lambda x: np.sum((mixing @ (x - centre)) ** 2))(y))
    return model, 0


def many_basins():
    model, y = within(2, -5, 5, 4)
    ripples = pof.blackbox(lambda x: np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))
    model.minimize(ripples(y - ca.DM([1.3, -2.1])))
    return model, 0


def integer_arguments():
    def cost(k, z):
        apart = (k[0] - 3.3) ** 2 + (k[2] - k[0] - 2.4) ** 2 + 0.3 * math.sin(k[1] * k[2])
        return apart + 0.7 * (k[1] - z) ** 2 + (z - 6.2) ** 2

    model = pyo.ConcreteModel()
    model.k = pyo.Var(range(3), within=pyo.Integers, bounds=(0, 9))
    model.z = pyo.Var(bounds=(0, 10), initialize=1)
    model.cost = pyo.Objective(expr=pof.blackbox(cost)(model.k, model.z))
    choices = itertools.product(range(10), repeat=3)
    return model, min(cost(k, (0.7 * k[1] + 6.2) / 1.7) for k in choices)


def endless_flight():
    """On the step that ends at k, the cost is k + k²/300, which is least at -150."""
    model = ca.Opti()
    y = model.variable()
    model.minimize(pof.blackbox(math.ceil)(y) + y**2 / 300)
    return model, -75


def far_optimum():
    model = ca.Opti()
    y = model.variable(2)
    model.minimize(pof.blackbox(lambda x: np.hypot(1, np.linalg.norm(x - [3e4, -7e3]) / 1e3))(y))
    return model, 1


def trees(seed):
    """Three trees of depth two over three arguments, against a pull towards one point."""
    random, (model, y) = np.random.default_rng(seed), within(3, 0, 10, 5)
    axes, edges = random.integers(0, 3, (3, 3)), random.uniform(1, 9, (3, 3))
    leaves, wanted = random.uniform(0, 4, (3, 2, 2)), random.uniform(2, 8, 3)

    def ensemble(x):
        turns = (x[axes] > edges).astype(int)
        return sum(own[turn[0], turn[1 + turn[0]]] for own, turn in zip(leaves, turns, strict=True))

    model.minimize(0.15 * ca.sumsqr(y - ca.DM(wanted)) + pof.blackbox(ensemble)(y))
    sides = [itertools.pairwise([0, *sorted(edges[axes == k]), 10]) for k in range(3)]
    return model, min(
        ensemble(cell.mean(axis=1)) + 0.15 * np.sum((np.clip(wanted, *cell.T) - wanted) ** 2)
        for cell in map(np.array, itertools.product(*sides))
    )


LANDSCAPES = [
    curved_valley,
    infeasible_start,
    equality,
    no_interior,
    failing_outside_a_disc,
    unlike_sizes,
    steps_apart,
    steps_together,
    rings,
    spherical_jump,
    kinked_constraint,
    stepped_equality,
    ill_conditioned,
    many_basins,
    integer_arguments,
    endless_flight,
    far_optimum,
]


def _case(name, make, *arguments):
    return Case(name, lambda: make(*arguments)[0], lambda: make(*arguments)[1])


def cases():
    return [_case(make.__name__, make) for make in LANDSCAPES]


def tree_cases(seeds):
    return [_case(f"trees-{seed}", trees, seed) for seed in seeds]
