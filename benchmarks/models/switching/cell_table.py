"""Charge 100 Ah from 10 to 90 % in an hour with least heat; ohms are a linear table."""

import numpy as np
from scipy.integrate import quad

import pof_model as pof

SOC, OHM = [0, 20, 45, 70, 85, 100], [0.09, 0.05, 0.035, 0.04, 0.07, 0.12]


def build():
    p = pof.OptimalControl(horizon=3600)
    soc = p.state("soc", initial=10, final=90, bounds=(0, 100))
    amps = p.control("amps", bounds=(0, 200))
    p.dynamics(soc, amps / 3600)
    p.minimize(p.integral(pof.lookup(SOC, OHM, kind="linear")(soc) * amps**2))
    return p


def reference():
    return 3600 * quad(lambda s: np.interp(s, SOC, OHM) ** 0.5, 10, 90, points=SOC[1:-1])[0] ** 2
