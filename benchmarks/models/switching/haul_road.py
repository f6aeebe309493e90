"""A truck covers 1 km in 100 s. Gravel from 400 m quadruples drag; a fan runs above 14 m/s."""

import casadi as ca
from scipy.optimize import minimize_scalar

import pof_model as pof


def build():
    p = pof.OptimalControl(horizon=100)
    x = p.state("x", initial=0, final=1000, bounds=(0, 1000))
    v = p.control("v", bounds=(0, 25))
    p.dynamics(x, v)
    p.minimize(p.integral(ca.if_else(x >= 400, 4, 1) * v**2 + ca.if_else(v > 14, 3, 0)))
    return p


def reference():
    def cost(t):
        return 400**2 / t + 4 * 600**2 / (100 - t)

    fan = minimize_scalar(lambda t: cost(t) + 3 * t, bounds=(16, 400 / 14), method="bounded")
    return min(fan.fun, cost(400 / 14))
