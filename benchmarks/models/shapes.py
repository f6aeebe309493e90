"""Stepped blackboxes of harder shapes: two arguments, very many steps, or on top of dynamics."""

import math
from bisect import bisect_left
from functools import partial

import casadi as ca
import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case
from models.draws import draw


def dryer(seed, twin=False):
    """A cost that is stepped in the feed (whole drums) and smooth in the temperature."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    size, price = random.uniform(11, 19), draw(random, 5, 8)
    m.feed = pyo.Var(bounds=(5, 100), initialize=20)
    m.heat = pyo.Var(bounds=(60, 180), initialize=100)
    m.dried = pyo.Var(bounds=(0, 100), initialize=10)
    m.drying = pyo.Constraint(expr=m.dried <= m.feed * (1 - pyo.exp(-m.heat / 50)))

    def per_drum(heat):
        return 12 + 4 * pyo.exp(heat / 80)

    if twin:
        m.drums = pyo.Var(domain=pyo.Integers, bounds=(1, 10))
        m.fits = pyo.Constraint(expr=m.feed <= size * m.drums)
        running = m.drums * per_drum(m.heat)
    else:
        running = pof.blackbox(lambda feed, heat: math.ceil(feed / size) * per_drum(heat))(
            m.feed, m.heat
        )
    m.cost = pyo.Objective(expr=running + m.feed - price * m.dried + 0.03 * m.dried**2)
    return m


def weight_and_zone(seed, twin=False):
    """A depot on a road sends parcels to three towns, at a price by weight and distance zone."""
    random, m, towns = np.random.default_rng(seed), pyo.ConcreteModel(), range(3)
    kilos, zones = [2.27, 4.54, 9.07, 18.14, 32], [48.3, 120.7, 241.4, 500]
    prices = np.round(
        np.outer([4, 5.5, 8, 12.5, 19], [1, 1.3, 1.8, 2.5]) + random.uniform(0, 0.9, (5, 4)), 2
    ).tolist()
    place, worth = [0, draw(random, 120, 260), draw(random, 300, 450)], draw(random, 4, 9, 3)
    m.depot = pyo.Var(bounds=(0, 450), initialize=400)
    m.weight = pyo.Var(towns, bounds=(0.5, 30), initialize=5)
    m.distance = pyo.Var(towns, bounds=(0, 450), initialize=450)
    m.rules = pyo.ConstraintList()
    m.rules.add(sum(m.weight.values()) <= 40)
    for t in towns:
        m.rules.add(m.distance[t] >= m.depot - place[t])
        m.rules.add(m.distance[t] >= place[t] - m.depot)
    if twin:
        cells = [(i, j) for i in range(5) for j in range(4)]
        m.cell = pyo.Var(towns, cells, domain=pyo.Binary)
        for t in towns:
            m.rules.add(sum(m.cell[t, :, :]) == 1)
            m.rules.add(m.weight[t] <= sum(kilos[i] * m.cell[t, i, j] for i, j in cells))
            m.rules.add(m.distance[t] <= sum(zones[j] * m.cell[t, i, j] for i, j in cells))
        postage = sum(prices[i][j] * m.cell[t, i, j] for t, i, j in m.cell)
    else:
        tariff = pof.blackbox(lambda kg, km: prices[bisect_left(kilos, kg)][bisect_left(zones, km)])
        postage = sum(tariff(m.weight[t], m.distance[t]) for t in towns)
    sales = sum(worth[t] * pyo.sqrt(m.weight[t]) for t in towns)
    m.cost = pyo.Objective(expr=postage + 0.004 * m.depot - sales)
    return m


def staircase(seed, twin=False):
    """Cable comes in whole coils, and the range holds 10,000 of them."""
    random, m = np.random.default_rng(seed), pyo.ConcreteModel()
    coil, ideal = random.uniform(0.6, 0.9), random.uniform(2000, 5000)
    m.length = pyo.Var(bounds=(0, 10_000 * coil), initialize=100)
    if twin:
        m.coils = pyo.Var(domain=pyo.Integers, bounds=(0, 10_000))
        m.enough = pyo.Constraint(expr=m.length <= coil * m.coils)
        bill = 3 * m.coils
    else:
        bill = pof.blackbox(lambda length: 3 * math.ceil(length / coil))(m.length)
    m.cost = pyo.Objective(expr=bill + 0.05 * (m.length - ideal) ** 2)
    return m


LAP_LIMITS = [2 + 0.1 * k for k in range(12)]


def lap_charge(seconds):
    return 0.04 * bisect_left(LAP_LIMITS, seconds)


def race_car(intervals=100):
    """The car of CasADi's Opti tutorial, which also pays for fuel: an Opti, its time and cost."""
    opti = ca.Opti()
    state, throttle, time = (
        opti.variable(2, intervals + 1),
        opti.variable(1, intervals),
        opti.variable(),
    )
    place, speed, h = state[0, :], state[1, :], time / intervals

    def rate(x):
        return ca.vertcat(x[1, :], throttle - x[1, :])

    now = state[:, :-1]
    k1 = rate(now)
    k2 = rate(now + h / 2 * k1)
    k3 = rate(now + h / 2 * k2)
    k4 = rate(now + h * k3)
    opti.subject_to(state[:, 1:] == now + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    opti.subject_to(speed <= 1 - ca.sin(2 * ca.pi * place) / 2)
    opti.subject_to([opti.bounded(0, throttle, 1), opti.bounded(1, time, LAP_LIMITS[-1])])
    opti.subject_to([place[0] == 0, speed[0] == 0, place[-1] == 1])
    opti.set_initial(speed, 1)
    opti.set_initial(time, 2)
    return opti, time, time + 3 * h * ca.sumsqr(throttle)


def charged_race_car():
    opti, time, cost = race_car()
    opti.minimize(cost + pof.blackbox(lap_charge)(time))
    return opti


def best_lap():
    """The loop that a user would write by hand: one solve for each step of the charge."""
    opti, time, cost = race_car()
    limit, totals = opti.parameter(), []
    opti.subject_to(time <= limit)
    opti.minimize(cost)
    opti.solver("ipopt", twins.QUIET)
    for seconds in LAP_LIMITS:
        opti.set_value(limit, seconds)
        totals.append(float(opti.solve().value(cost)) + lap_charge(seconds))
    return min(totals)


def optimum(family, seed):
    return twins.scip(family(seed, twin=True))


def cases(seeds=range(3)):
    seeded = [
        Case(f"{family.__name__}-{seed}", partial(family, seed), partial(optimum, family, seed))
        for family in (dryer, weight_and_zone, staircase)
        for seed in seeds
    ]
    return [*seeded, Case("race_car", charged_race_car, best_lap)]
