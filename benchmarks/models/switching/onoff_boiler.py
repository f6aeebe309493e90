"""An on/off 60 kW heater takes a leaky 8 kWh/K store from 20 to 70 C under a wavy price."""

import numpy as np

import pof_model as pof


def price(t):
    return 0.2 + 0.08 * np.cos(2 * np.pi * (t - 8) / 12)


def build():
    p = pof.OptimalControl(horizon=24)
    temp = p.state("temp", initial=20, bounds=(10, 95))
    on = p.control("on", bounds=(0, 1), integer=True)
    p.dynamics(temp, 60 * on / 8 - (temp - 20) / 60)
    p.subject_to(p.final(temp) >= 70)
    p.minimize(p.integral(60 * on * price(p.time)))
    return p


def reference():
    t = (np.arange(480000) + 0.5) / 20000
    heat, cost = 7.5 * np.exp((t - 24) / 60) / 20000, 60 * price(t) / 20000
    order = np.argsort(cost / heat)
    return float(np.interp(50, np.cumsum(heat[order]), np.cumsum(cost[order])))
