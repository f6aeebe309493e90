"""Three models of real size: an IDAES flowsheet, a year of hours and a day of unit commitment."""

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import benzene, twins
from models.case import Case


def battery_year(hours=8760, twin=False):
    """Hourly battery dispatch, with twelve demand charges in bands of 50 kW.

    With fewer hours the twelve periods shorten, and their charges shrink alike.
    """
    random, times = np.random.default_rng(1), range(hours)
    clock, season = np.arange(hours) % 24, np.cos(np.arange(hours) / hours * 2 * np.pi)
    load = (
        400 + 200 * np.exp(-(((clock - 17) / 3) ** 2)) + 80 * season + random.normal(0, 25, hours)
    )
    price = 0.08 + 0.06 * ((clock >= 16) & (clock < 21)) + random.uniform(0, 0.02, hours)
    m, fee = pyo.ConcreteModel(), 600 * hours / 8760
    m.charge, m.release = pyo.Var(times, bounds=(0, 200)), pyo.Var(times, bounds=(0, 200))
    m.stored, m.peak = pyo.Var(times, bounds=(0, 600)), pyo.Var(range(12), bounds=(0, 1000))

    @m.Constraint(times)
    def balance(m, t):
        return m.stored[t] == m.stored[(t - 1) % hours] + 0.95 * m.charge[t] - m.release[t] / 0.95

    @m.Constraint(times)
    def top(m, t):
        return load[t] + m.charge[t] - m.release[t] <= m.peak[12 * t // hours]

    energy = pyo.quicksum(price[t] * (load[t] + m.charge[t] - m.release[t]) for t in times)
    if twin:
        m.bands = pyo.Var(range(12), domain=pyo.Integers, bounds=(1, 20))
        m.within = pyo.Constraint(range(12), rule=lambda m, k: m.peak[k] <= 50 * m.bands[k])
        m.cost = pyo.Objective(expr=energy + fee * sum(m.bands.values()))
    else:
        band = pof.lookup(range(50, 1050, 50), [fee * k for k in range(1, 21)], kind="up_to")
        m.cost = pyo.Objective(expr=energy + sum(band(peak) for peak in m.peak.values()))
    return m


def commitment_day(twin=False, lot=500):
    """Four units over 24 hours (96 binaries); two of them burn gas that is sold in lots."""
    least, most = [100, 60, 30, 10], [400, 250, 150, 80]
    fuel, idle, start = [18, 24, 35, 60], [900, 600, 350, 100], [3000, 1200, 400, 50]
    m, units, hours = pyo.ConcreteModel(), range(4), range(24)
    m.on, m.start = pyo.Var(units, hours, domain=pyo.Binary), pyo.Var(units, hours, bounds=(0, 1))
    m.power, m.rules = pyo.Var(units, hours, bounds=(0, 400)), pyo.ConstraintList()
    for t in hours:
        need = 480 + 260 * math.sin((t - 9) * math.pi / 12) + 60 * (17 <= t <= 19)
        m.rules.add(sum(m.power[:, t]) == need)
        for g in units:
            m.rules.add(m.power[g, t] <= most[g] * m.on[g, t])
            m.rules.add(m.power[g, t] >= least[g] * m.on[g, t])
            m.rules.add(m.start[g, t] >= m.on[g, t] - (m.on[g, t - 1] if t else g == 0))
    running = sum(
        fuel[g] * m.power[g, t] + idle[g] * m.on[g, t] + start[g] * m.start[g, t] for g, t in m.on
    )
    gas = sum(m.power[g, t] for g in (1, 2) for t in hours)
    if twin:
        m.lots = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.rules.add(gas <= lot * m.lots)
        m.cost = pyo.Objective(expr=running + 2000 * m.lots)
    else:
        bill = pof.blackbox(lambda burnt: 2000 * math.ceil(burnt / lot))
        m.cost = pyo.Objective(expr=running + bill(gas))
    return m


def cases(hours=8760):
    """The two benzene cases need IDAES. `hours` is the length of the battery's year."""
    return [
        Case("benzene_alone", partial(benzene.build, False), partial(benzene.optimum, False)),
        Case("benzene_plant", benzene.build, benzene.optimum),
        Case(
            "battery_year",
            partial(battery_year, hours),
            lambda: twins.highs(battery_year(hours, twin=True)),
        ),
        Case("commitment_day", commitment_day, lambda: twins.highs(commitment_day(twin=True))),
    ]
