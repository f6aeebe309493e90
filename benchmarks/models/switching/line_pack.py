"""Pack a leaky gas line from 2 to 6 MPa in 2 h. The compressor map is a blackbox in Pa and W."""

from scipy.integrate import quad
from scipy.optimize import brentq

import pof_model as pof


def effort(pa):
    return 400 * (pa / 2e6) ** 0.3


def build():
    rise = pof.blackbox(lambda pa, watts: watts / effort(pa))
    p = pof.OptimalControl(horizon=7200)
    pa = p.state("pa", initial=2e6, final=6e6, bounds=(1e6, 8e6))
    watts = p.control("watts", bounds=(0, 1.5e6))
    p.dynamics(pa, rise(pa, watts) - 5e-5 * pa)
    p.minimize(p.integral(1e-6 * watts**2))
    return p


def reference():
    def rate(pa, e):  # the Hamiltonian e is constant
        return (e / effort(pa) ** 2 + (5e-5 * pa) ** 2) ** 0.5

    e = brentq(lambda e: quad(lambda x: 1 / rate(x, e), 2e6, 6e6)[0] - 7200, 1e8, 1e13)
    return quad(lambda x: 1e-6 * (effort(x) * (rate(x, e) + 5e-5 * x)) ** 2 / rate(x, e), 2e6, 6e6)[
        0
    ]
