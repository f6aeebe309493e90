"""A drone's 600 s hop. Height saves a little power, and the tailwind above 500 m saves 400 W."""

import casadi as ca
from scipy.optimize import minimize_scalar

import pof_model as pof


def build():
    p = pof.OptimalControl(horizon=600)
    h = p.state("h", initial=0, final=0, bounds=(0, 1500))
    w = p.control("w", bounds=(-10, 10))
    p.dynamics(h, w)
    p.minimize(p.integral(900 + 20 * w**2 - 0.1 * h - ca.if_else(h >= 500, 400, 0)))
    return p


def reference():
    def arc(a, b, d):
        return 20 * (b - a) ** 2 / d - 0.1 * d * (a + b) / 2 - 0.01 * d**3 / (48 * 20)

    def cost(t):
        return 2 * arc(0, 500, t) + arc(500, 500, 600 - 2 * t) - 400 * (600 - 2 * t)

    best = minimize_scalar(cost, bounds=(55, 300), method="bounded").fun
    return 900 * 600 + min(best, arc(0, 0, 600))
