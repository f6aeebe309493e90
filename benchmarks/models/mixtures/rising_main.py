"""A pumped main: a one-hot pipe size and a flow feed a hydraulic simulator; pumps are bought whole.

Reference: enumeration of pipe and pump count, with a 1-D search over the flow.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

PIPES = {0.20: 62, 0.25: 74, 0.30: 93, 0.35: 118, 0.40: 149, 0.50: 215}  # bore in m: euros per m
LENGTH, LIFT, DAILY, PUMP = 4200, 38, 5200, 30e3  # m, m, m3, W


def shaft_power(bore, flow):
    speed = flow / (math.pi * bore**2 / 4)
    friction = 0.02
    for _ in range(25):  # Colebrook
        friction = (
            2 * math.log10(1e-4 / (3.7 * bore) + 2.51e-6 / (speed * bore * friction**0.5))
        ) ** -2
    return 9810 * flow * (LIFT + friction * LENGTH / bore * speed**2 / 19.62) / 0.76


def energy_cost(power, flow):
    hours = DAILY / (3600 * flow)
    return 365 * power / 1000 * hours * (0.04 + 0.006 * hours)  # longer runs reach dearer hours


def build():
    m = pyo.ConcreteModel()
    m.pick = pyo.Var(list(PIPES), domain=pyo.Binary, initialize=lambda m, d: int(d == 0.25))
    m.flow = pyo.Var(bounds=(0.065, 0.25), initialize=0.1)
    m.one = pyo.Constraint(expr=sum(m.pick.values()) == 1)
    power = pof.blackbox(shaft_power)(sum(d * m.pick[d] for d in PIPES), m.flow)
    pipe = 0.06 * LENGTH * sum(price * m.pick[d] for d, price in PIPES.items())
    m.cost = pyo.Objective(expr=pipe + 3800 * pyo.ceil(power / PUMP) + energy_cost(power, m.flow))
    return m


def solution():
    from scipy.optimize import brentq, minimize_scalar

    found = []
    for bore, price in PIPES.items():

        def running(flow):
            return energy_cost(shaft_power(bore, flow), flow)

        least, most = (math.ceil(shaft_power(bore, q) / PUMP) for q in (0.065, 0.25))
        for pumps in range(least, most + 1):
            top = 0.25
            if pumps < most:
                top = brentq(lambda q: shaft_power(bore, q) - pumps * PUMP, 0.065, 0.25, xtol=1e-15)
            inside = minimize_scalar(running, bounds=(0.065, top), options={"xatol": 1e-10}).x
            for flow in (0.065, inside, top):
                cost = 0.06 * LENGTH * price + 3800 * pumps + running(flow)
                found.append((cost, [int(d == bore) for d in PIPES] + [flow]))
    return min(found)


def reference():
    return float(solution()[0])
