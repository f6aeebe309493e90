"""Smooth blackboxes that punish an early stop. SCIP solves each twin globally.

A seed moves the trap. `hide(function, works)` fails wherever `works` is false.
"""

from functools import partial

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case
from models.draws import draw


def ripples(m, hide, random):
    """Six or so valleys along one argument."""
    phase, middle = draw(random, 0, 6), draw(random, 5, 9)
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=1), pyo.Var(bounds=(0, 10), initialize=1)
    shake = hide(lambda x: 3 + pyo.sin(3.7 * x + phase) + 0.04 * (x - middle) ** 2)
    return shake(m.x) + (m.y - 0.5 * m.x) ** 2 + 0.05 * m.y


def egg_box(m, hide, random):
    """A dozen valleys over two arguments."""
    a, b = draw(random, 0, 2, 2)
    m.x, m.y = pyo.Var(bounds=(-3, 3), initialize=-2.5), pyo.Var(bounds=(-3, 3), initialize=-2.5)
    m.room = pyo.Constraint(expr=m.x + m.y <= 3)
    field = hide(lambda x, y: 4 + pyo.cos(3 * (x - a)) + pyo.cos(4 * y + b) + 0.15 * (x - a) ** 2)
    return field(m.x, m.y) + 0.15 * (m.y - b) ** 2


def narrow_dip(m, hide, random):
    """A resonance, some 4% of the range wide, on the side of a broad bowl."""
    place = draw(random, 6, 9)
    m.x = pyo.Var(bounds=(0, 10), initialize=2)
    loss = hide(lambda x: 5 + 0.05 * (x - 3) ** 2 - 3 * pyo.exp(-(((x - place) / 0.2) ** 2)))
    return loss(m.x) + 0.02 * m.x


def narrow_well(m, hide, random):
    """The like over two arguments, some 15% of each range wide."""
    a, b = draw(random, 6, 9, 2)
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=2), pyo.Var(bounds=(0, 10), initialize=2)

    def loss(x, y):
        bowl = 0.02 * ((x - 3) ** 2 + (y - 4) ** 2)
        return 5 + bowl - 3 * pyo.exp(-((x - a) ** 2 + (y - b) ** 2) / 0.75**2)

    return hide(loss)(m.x, m.y) + 0.02 * m.x


def failing_band(m, hide, random):
    """The simulator fails in a band between the start and the optimum."""
    a, b = draw(random, 7, 9, 2)
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=1), pyo.Var(bounds=(0, 10), initialize=1)
    loss = hide(
        lambda x, y: pyo.exp(0.1 * (x - a) ** 2) + 0.3 * (y - b) ** 2,
        lambda x, y: not 7 < x + y < 11,
    )
    return loss(m.x, m.y) + 0.1 * (m.x + m.y)


def failing_edge(m, hide, random):
    """The optimum is on the edge of the region where the simulator works."""
    limit = draw(random, 7, 10)
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=1), pyo.Var(bounds=(0, 10), initialize=1)
    loss = hide(
        lambda x, y: 0.2 * (x - 7) ** 2 + 4 * pyo.exp(-0.3 * y), lambda x, y: x + y <= limit
    )
    if hide is _shown:
        m.works = pyo.Constraint(expr=m.x + m.y <= limit)
    return loss(m.x, m.y) + 0.1 * m.y


def wrong_valley(m, hide, random):
    """The start is at the bottom of the shallower of two valleys."""
    tilt = draw(random, 0.2, 0.8)
    m.x, m.y = pyo.Var(bounds=(-3, 3), initialize=2), pyo.Var(bounds=(-3, 3), initialize=1)
    energy = hide(lambda x, y: 4 + 0.5 * (x**2 - 4) ** 2 + 2 * (y - 0.5 * x) ** 2 + tilt * x)
    return energy(m.x, m.y) + 0.1 * m.y**2


def wrong_branch(m, hide, random):
    """An equality has three solutions, and the start is beside the dearest."""
    m.x = pyo.Var(bounds=(0, 6), initialize=5)
    response = hide(lambda x: (x - 1) * (x - 3) * (x - 5))
    m.met = pyo.Constraint(expr=response(m.x) == draw(random, -2, 2))
    return 1 + m.x


TRAPS = [
    ripples,
    egg_box,
    narrow_dip,
    narrow_well,
    failing_band,
    failing_edge,
    wrong_valley,
    wrong_branch,
]


def _shown(function, works=None):
    return function


def _hidden(function, works=None):
    @pof.blackbox
    def simulator(*arguments):
        if works and not works(*arguments):
            raise RuntimeError("the simulation did not converge")
        return function(*arguments)

    return simulator


def build(trap, seed, hide=_hidden):
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=trap(model, hide, np.random.default_rng(seed)))
    return model


def optimum(trap, seed):
    return twins.scip(build(trap, seed, _shown))


def cases(seeds=range(3), traps=TRAPS):
    return [
        Case(f"{trap.__name__}-{seed}", partial(build, trap, seed), partial(optimum, trap, seed))
        for trap in traps
        for seed in seeds
    ]
