"""Seeded families of everyday models around a smooth blackbox, each with an exact twin.

A family takes `hide`, which wraps its simulator: `pof.blackbox` for the model that a user would
write, and the identity for the twin. SCIP solves a twin with binaries, and IPOPT any other: SCIP
does not close the reactor's gap in a minute.
"""

from functools import partial

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case
from models.draws import draw


def chiller(m, hide, random, hours=48):
    """One curve of one argument, used in every hour."""
    price, need = draw(random, 0.08, 0.3, hours), draw(random, 20, 70, hours)
    m.cold, m.stored = (
        pyo.Var(range(hours), bounds=(0, 100), initialize=40),
        pyo.Var(range(hours), bounds=(0, 150)),
    )
    m.balance = pyo.Constraint(
        range(hours),
        rule=lambda m, t: m.stored[t] == 0.98 * m.stored[(t - 1) % hours] + m.cold[t] - need[t],
    )
    power = hide(lambda load: 0.15 * load + 3 * pyo.exp(load / 45))
    return sum(price[t] * power(m.cold[t]) for t in range(hours))


def commitment(m, hide, random):
    """48 binaries, and a damage model of the day's emissions."""
    units, hours = range(4), range(12)
    most, rate, idle, dirt = (
        draw(random, *span, 4) for span in [(60, 200), (15, 40), (100, 500), (0.2, 1)]
    )
    need = [share * sum(most) for share in draw(random, 0.25, 0.8, 12)]
    m.on, m.power = pyo.Var(units, hours, domain=pyo.Binary), pyo.Var(units, hours, bounds=(0, 200))
    m.start = pyo.Var(units, hours, bounds=(0, 1))
    m.top = pyo.Constraint(units, hours, rule=lambda m, g, t: m.power[g, t] <= most[g] * m.on[g, t])
    m.low = pyo.Constraint(
        units, hours, rule=lambda m, g, t: m.power[g, t] >= 0.35 * most[g] * m.on[g, t]
    )
    m.lit = pyo.Constraint(
        units, hours, rule=lambda m, g, t: m.start[g, t] >= m.on[g, t] - m.on[g, (t - 1) % 12]
    )
    m.met = pyo.Constraint(hours, rule=lambda m, t: sum(m.power[:, t]) >= need[t])
    damage = hide(lambda tonnes: 8000 * pyo.exp(tonnes / 1500))
    running = sum(
        rate[g] * m.power[g, t] + idle[g] * (m.on[g, t] + 2 * m.start[g, t]) for g, t in m.on
    )
    return running + damage(sum(dirt[g] * m.power[g, t] for g, t in m.on))


def reactor(m, hide, random):
    """A conversion of two arguments, in the equality of a recycle."""
    m.heat, m.volume = (
        pyo.Var(bounds=(300, 420), initialize=330),
        pyo.Var(bounds=(1, 30), initialize=5),
    )
    m.feed, m.back, m.made = (pyo.Var(bounds=(0, 200), initialize=10) for _ in range(3))
    factor = draw(random, 0.5, 2)
    conversion = hide(lambda heat, stay: 1 - pyo.exp(-factor * stay * pyo.exp(12 - 4200 / heat)))
    m.stay = pyo.Var(bounds=(0.01, 3), initialize=0.25)
    m.holdup = pyo.Constraint(expr=m.stay * (m.feed + m.back) == m.volume)
    m.react = pyo.Constraint(expr=m.made == conversion(m.heat, m.stay) * (m.feed + m.back))
    m.recycle = pyo.Constraint(expr=m.back == 0.9 * (m.feed + m.back - m.made))
    m.order = pyo.Constraint(expr=m.made >= draw(random, 15, 40))
    return (
        4 * m.feed + 1.5 * m.back + 12 * m.volume**0.6 + 0.02 * (m.heat - 300) * (m.feed + m.back)
    )


def heat_pump(m, hide, random, hours=36):
    """One map of the load and a known outdoor temperature, used in every hour."""
    times = range(hours)
    outside = (4 + 6 * np.sin(np.arange(hours) * np.pi / 12) + random.normal(0, 1, hours)).tolist()
    price = draw(random, 0.1, 0.3, hours)
    m.heat = pyo.Var(times, bounds=(0, 60), initialize=25)
    m.stored = pyo.Var(times, bounds=(0, 80), initialize=20)

    @m.Constraint(times)
    def balance(m, t):
        return m.stored[t] == 0.97 * m.stored[(t - 1) % hours] + m.heat[t] - 1.8 * (18 - outside[t])

    power = hide(lambda load, celsius: (1 + load + 0.012 * load**2) / (3 * pyo.exp(celsius / 35)))
    return sum(price[t] * power(m.heat[t], outside[t]) for t in times)


def pipes(m, hide, random):
    """One law of flow and bore, in the ten pipes of a main that sells water along its way."""
    legs = range(10)
    length, worth = draw(random, 200, 900, 10), draw(random, 20, 45, 10)
    m.sold = pyo.Var(legs, bounds=(2, 30), initialize=10)
    m.flow = pyo.Var(legs, bounds=(2, 300), initialize=lambda _, k: 100 - 10 * k)
    m.bore = pyo.Var(legs, bounds=(0.1, 0.6), initialize=0.3)
    m.balance = pyo.Constraint(
        legs, rule=lambda m, k: m.flow[k] == m.sold[k] + (m.flow[k + 1] if k < 9 else 0)
    )
    # Hazen and Williams's loss of head for each metre, with the flow in litres a second.
    slope = hide(lambda flow, bore: 10.67 * (flow / 130e3) ** 1.852 / bore**4.87)
    m.head = pyo.Constraint(expr=sum(length[k] * slope(m.flow[k], m.bore[k]) for k in legs) <= 35)
    return sum(1.5 * length[k] * m.bore[k] ** 1.5 - worth[k] * pyo.log(m.sold[k]) * 3 for k in legs)


FAMILIES = [chiller, commitment, reactor, heat_pump, pipes]


def build(family, seed, hide=pof.blackbox, **size):
    model = pyo.ConcreteModel()
    model.cost = pyo.Objective(expr=family(model, hide, np.random.default_rng(seed), **size))
    return model


def optimum(family, seed, **size):
    solve = twins.scip if family is commitment else twins.ipopt
    return solve(build(family, seed, twins.shown, **size))


def cases(seeds=range(3), families=FAMILIES, **size):
    """For a year of the chiller: `cases([0], [chiller], hours=8760)`."""
    return [
        Case(
            f"{family.__name__}-{seed}",
            partial(build, family, seed, **size),
            partial(optimum, family, seed, **size),
        )
        for family in families
        for seed in seeds
    ]
