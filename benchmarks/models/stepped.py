"""Seeded families of everyday models with stepped terms, in the three forms of `steps`."""

from functools import partial

import numpy as np
import pyomo.environ as pyo

from models import twins
from models.case import Case
from models.draws import draw
from models.steps import Steps


def plants(m, steps, random):
    """Plants with set-up charges serve customers."""
    sites, customers = range(random.integers(3, 6)), range(random.integers(4, 9))
    need = draw(random, 5, 20, len(customers))
    freight = draw(random, 1, 8, (len(sites), len(customers)))
    most = round(0.7 * sum(need))
    m.ship = pyo.Var(sites, customers, domain=pyo.NonNegativeReals)
    m.served = pyo.Constraint(customers, rule=lambda m, j: sum(m.ship[:, j]) == need[j])
    m.capacity = pyo.Constraint(sites, rule=lambda m, i: sum(m.ship[i, :]) <= most)
    charges = sum(steps.set_up(draw(random, 20, 120), most)(sum(m.ship[i, :])) for i in sites)
    m.cost = pyo.Objective(expr=charges + sum(freight[i][j] * m.ship[i, j] for i, j in m.ship))


def carriers(m, steps, random):
    """A tonnage is split between carriers who charge by the truck."""
    names, total = range(random.integers(2, 5)), int(random.integers(40, 160))
    m.send = pyo.Var(names, bounds=(0, total))
    m.all_sent = pyo.Constraint(expr=sum(m.send.values()) == total)
    cost = 0
    for tonnes in m.send.values():
        handling = draw(random, 0.5, 2) * tonnes + 0.01 * tonnes**2
        trucks = steps.loads(int(random.integers(12, 35)), draw(random, 30, 110), total)
        cost += handling + trucks(tonnes)
    m.cost = pyo.Objective(expr=cost)


def suppliers(m, steps, random):
    """Three suppliers give discounts on all units; a surplus costs storage."""
    need = int(random.integers(300, 900))
    m.order = pyo.Var(range(3), bounds=(0, 500))
    m.enough = pyo.Constraint(expr=sum(m.order.values()) >= need)
    cost = 0.5 * (sum(m.order.values()) - need)
    for order in m.order.values():
        edges = [0, int(random.integers(80, 200)), int(random.integers(250, 450))]
        rate = draw(random, 9, 11)
        invoice = steps.discount(edges, [rate, 0.93 * rate, 0.85 * rate], 500)
        cost += invoice(order) + 0.002 * order**2
    m.cost = pyo.Objective(expr=cost)


def battery(m, steps, random):
    """A battery shaves two days' peaks, each charged by band."""
    hours = range(24)
    load, price = draw(random, 300, 800, 24), draw(random, 0.08, 0.2, 24)
    m.flow, m.stored = pyo.Var(hours, bounds=(-200, 200)), pyo.Var(hours, bounds=(0, 400))
    m.peak = pyo.Var(range(2), bounds=(0, 1000))
    m.balance = pyo.Constraint(
        hours, rule=lambda m, t: m.stored[t] == 0.99 * m.stored[(t - 1) % 24] + m.flow[t]
    )
    m.top = pyo.Constraint(hours, rule=lambda m, t: load[t] + m.flow[t] <= m.peak[t // 12])
    edges, rate = [550, 620, 690, 760, 850, 1100], draw(random, 0.05, 0.4)
    fees = [rate * edge for edge in edges]
    charges = sum(steps.bands(edges, fees)(peak) for peak in m.peak.values())
    m.cost = pyo.Objective(expr=charges + sum(price[t] * (load[t] + m.flow[t]) for t in hours))


def bakery(m, steps, random):
    """Steps inside constraints: the oven runs whole batches, and each recipe dirties the mixer."""
    breads = range(random.integers(3, 5))
    m.bake = pyo.Var(breads, bounds=(0, 300))
    oven = mixer = margin = 0
    for kilos in m.bake.values():
        oven += steps.loads(draw(random, 40, 75), draw(random, 0.6, 1.2), 300)(kilos)
        mixer += steps.set_up(draw(random, 0.5, 1.5), 300)(kilos) + 0.01 * kilos
        margin += draw(random, 1.5, 3) * kilos - 0.003 * kilos**2
    m.oven = pyo.Constraint(expr=oven <= 8.005)
    m.mixer = pyo.Constraint(expr=mixer <= 7.5)
    m.profit = pyo.Objective(expr=margin, sense=pyo.maximize)


def dealer(m, steps, random):
    """Maximised. Each brand pays a bonus by volume, and withdraws most of it above a quota."""
    brands = range(3)
    m.sell = pyo.Var(brands, bounds=(0, 120))
    m.yard = pyo.Constraint(expr=sum(m.sell.values()) <= draw(random, 140, 230))
    profit = 0
    for sold in m.sell.values():
        edges = [0, draw(random, 25, 45), draw(random, 55, 75), draw(random, 80, 100)]
        award = draw(random, 30, 90)
        bonus = steps.levels(edges, [0, award, 2.2 * award, 0.5 * award], 120)
        profit += draw(random, 6, 12) * sold - draw(random, 0.03, 0.08) * sold**2 + bonus(sold)
    m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)


def dewatering(m, steps, random):
    """A step times a variable: each pit hires whole pumps, by the day, and the job is urgent."""
    pits = range(random.integers(2, 4))
    m.rate = pyo.Var(pits, bounds=(5, 200), initialize=50)
    m.days = pyo.Var(pits, bounds=(1, 60), initialize=20)
    water = draw(random, 600, 1500, len(pits))
    m.dry = pyo.Constraint(pits, rule=lambda m, i: m.rate[i] * m.days[i] >= water[i])
    m.outfall = pyo.Constraint(expr=sum(m.rate.values()) <= draw(random, 150, 260))
    cost = 0
    for i in pits:
        hire = steps.loads(draw(random, 25, 45), draw(random, 40, 90), 200)
        cost += (hire(m.rate[i]) + draw(random, 30, 80)) * m.days[i] + 0.04 * m.rate[i] ** 2
    m.cost = pyo.Objective(expr=cost)


def effluent(m, steps, random):
    """Sloped tariffs that jump at edges converted from gallons; what is not let out is treated."""
    works = range(3)
    made = draw(random, 250, 420, 3)
    m.let_out, m.treat = pyo.Var(works, bounds=(0, 450)), pyo.Var(works, bounds=(0, 450))
    m.split = pyo.Constraint(works, rule=lambda m, i: m.let_out[i] + m.treat[i] == made[i])
    m.plant = pyo.Constraint(expr=sum(m.treat.values()) <= 0.55 * sum(made))
    cost = 0.001 * sum(m.treat.values()) ** 2
    for i in works:
        gallons = [random.integers(20, 35), random.integers(45, 70), 125]
        edges, rate = [3.785411784 * int(g) for g in gallons], draw(random, 0.8, 1.4)
        bill = steps.tariff(edges, [15, 45, 110], [rate, 1.2 * rate, 1.3 * rate])
        cost += bill(m.let_out[i]) + draw(random, 0.7, 1.5) * m.treat[i]
    m.cost = pyo.Objective(expr=cost)


def importer(m, steps, random):
    """One freight function serves six months, and an order has no upper bound."""
    months = range(6)
    need, keep = draw(random, 8, 45, 6), draw(random, 1.5, 5)
    m.order = pyo.Var(months, domain=pyo.NonNegativeReals)
    m.stock = pyo.Var(months, domain=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(
        months, rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t else 0) + m.order[t] - need[t]
    )
    # No optimal order exceeds the whole need, so the twin's pieces may end there.
    freight = steps.loads(draw(random, 26, 40), draw(random, 150, 300), sum(need))
    price = draw(random, 18, 24, 6)
    m.cost = pyo.Objective(
        expr=sum(price[t] * m.order[t] + freight(m.order[t]) + keep * m.stock[t] for t in months)
    )


def refiner(m, steps, random):
    """Awkward units: a loan of some 1e7 has banded fees, and an impurity of some 1e-4 penalties."""
    # The twin counts in round units, because SCIP's tolerances are absolute.
    money, trace = (1, 1) if steps.form == "twin" else (1e7, 1e-4)
    m.loan = pyo.Var(bounds=(0, 6 * money), initialize=3 * money)
    m.impurity = pyo.Var(bounds=(0.5 * trace, 8 * trace), initialize=4 * trace)
    m.output = pyo.Var(bounds=(0, 10), initialize=1)
    loan, impurity = m.loan / money, m.impurity / trace
    m.funded = pyo.Constraint(expr=m.output * (0.4 + draw(random, 0.6, 1.4) / impurity) <= loan)
    sizes = [*np.cumsum(random.uniform(0.9, 1.4, 4)).tolist(), 7]
    grades = [*np.cumsum(random.uniform(1, 2, 3)).tolist(), 9]
    fee = steps.bands([money * s for s in sizes], [0.4, 1.1, 1.9, 3.2, 5])
    penalty = steps.bands([trace * g for g in grades], [0, 0.9, 2.1, 4])
    sales = draw(random, 4, 6) * m.output - 0.3 * m.output**2
    m.profit = pyo.Objective(
        expr=sales - 1.2 * loan - fee(m.loan) - penalty(m.impurity), sense=pyo.maximize
    )


FAMILIES = [
    plants,
    carriers,
    suppliers,
    battery,
    bakery,
    dealer,
    dewatering,
    effluent,
    importer,
    refiner,
]


def build(family, seed, form):
    model = pyo.ConcreteModel()
    family(model, Steps(model, form), np.random.default_rng(seed))
    return model


def optimum(family, seed):
    return twins.scip(build(family, seed, "twin"))


def cases(form, seeds=range(5), families=FAMILIES):
    return [
        Case(
            f"{family.__name__}-{seed}",
            partial(build, family, seed, form),
            partial(optimum, family, seed),
        )
        for family in families
        for seed in seeds
    ]
