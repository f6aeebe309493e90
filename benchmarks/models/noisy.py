"""A cost of two arguments whose every call carries fresh relative noise, with nothing declared."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case


def running_cost(reflux, pressure):
    """A column's energy and lost product."""
    return 20 * reflux * (1 + 0.04 * (pressure - 5) ** 2) + 150 * pyo.exp(
        0.15 * pressure - 0.6 * reflux
    )


def column(cost):
    m = pyo.ConcreteModel()
    m.reflux = pyo.Var(bounds=(1, 8), initialize=6)
    m.pressure = pyo.Var(bounds=(1, 10), initialize=8)
    m.shell = pyo.Var(bounds=(0, None), initialize=3)
    m.flooding = pyo.Constraint(expr=m.shell**2 * pyo.sqrt(m.pressure) >= 1 + m.reflux)
    m.cost = pyo.Objective(expr=cost(m.reflux, m.pressure) + 8 * m.shell)
    return m


def build(noise, seed):
    random = np.random.default_rng(seed)

    @pof.blackbox
    def simulated(reflux, pressure):
        return running_cost(reflux, pressure) * (1 + noise * random.normal())

    return column(simulated)


def noise_free(model):
    """The true objective at a solved model's point."""
    return running_cost(model.reflux.value, model.pressure.value) + 8 * model.shell.value


def cases(seeds=range(3), levels=(1e-2, 1e-6)):
    """Right means truly within a tenth of the noise of one call."""

    def best():
        return twins.ipopt(column(running_cost))

    return [
        Case(
            f"noise_{noise:g}-{seed}",
            partial(build, noise, seed),
            best,
            noise_free,
            0.1 * noise * best(),
        )
        for noise in levels
        for seed in seeds
    ]
