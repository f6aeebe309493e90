"""An organic Rankine cycle on hot brine: one of six named fluids, and whole air-cooler bays.

Reference: for each fluid and number of bays, a 1-D search on the boiling temperature, with the
coldest condenser that the bays allow.
"""

import pyomo.environ as pyo
from CoolProp.CoolProp import PropsSI

import pof_model as pof

FLUIDS = ["n-Pentane", "R245fa", "IsoButane", "Isopentane", "R1233zd(E)", "n-Butane"]
BRINE, BRINE_KW_K, AIR = 145, 85, 15  # C, kW/K, C
BAY, BAY_COST = 70, 21  # kW/K; kEUR a year
POWER, SHELL, MAX_BAR = 0.72, 1.1, 16  # kEUR a year for a kW and for a bar; bar


def cycle(fluid, boil, condense):
    """Net power (kW), the cooler's duty (kW/K) and the boiler's pressure (bar)."""
    hot, cold = boil + 273.15, condense + 273.15
    high, vapour, entropy = PropsSI(["P", "H", "S"], "T", hot, "Q", 1, fluid)
    low, liquid, density = PropsSI(["P", "H", "D"], "T", cold, "Q", 0, fluid)
    flow = BRINE_KW_K * (BRINE - boil - 8) / (vapour - PropsSI("H", "T", hot, "Q", 0, fluid))
    turbine = 0.82 * (vapour - PropsSI("H", "P", low, "S", entropy, fluid))
    pump = (high - low) / density / 0.7
    rejected = flow * (vapour - turbine - liquid)
    return flow * (turbine - pump), rejected / (condense - AIR), high / 1e5


def build():
    m = pyo.ConcreteModel()
    m.fluid = pyo.Var(domain=pyo.Integers, bounds=(0, len(FLUIDS) - 1), initialize=0)
    m.boil = pyo.Var(bounds=(70, 120), initialize=100)
    m.condense = pyo.Var(bounds=(22, 55), initialize=40)
    plant = pof.blackbox(cycle, outputs=3)
    power, duty, bar = plant(pof.choice(m.fluid, FLUIDS), m.boil, m.condense)
    m.rating = pyo.Constraint(expr=bar <= MAX_BAR)
    income = POWER * power - SHELL * bar - BAY_COST * pyo.ceil(duty / BAY)
    m.income = pyo.Objective(expr=income, sense=pyo.maximize)
    return m


def solution():
    from scipy.optimize import brentq, minimize_scalar

    def lowest(excess, low, high):  # of a falling function, where it is no longer positive
        return low if excess(low) <= 0 else brentq(excess, low, high, xtol=1e-10)

    def search(k, bays):
        def condenser(boil):
            return lowest(lambda c: cycle(FLUIDS[k], boil, c)[1] - BAY * bays + 1e-7, 22, 55)

        def loss(boil):
            power, _, bar = cycle(FLUIDS[k], boil, condenser(boil))
            return SHELL * bar + BAY_COST * bays - POWER * power

        top = -lowest(lambda b: cycle(FLUIDS[k], -b, 30)[2] - MAX_BAR, -120, -70)
        inside = minimize_scalar(loss, bounds=(70, top), options={"xatol": 1e-3}).x
        return max((-loss(boil), [k, boil, condenser(boil)]) for boil in (inside, top))

    # Income falls steadily on either side of these numbers of bays.
    return max(search(k, bays) for k in range(len(FLUIDS)) for bays in range(4, 10))


def reference():
    return float(solution()[0])
