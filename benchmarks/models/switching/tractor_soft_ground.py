"""An electric tractor crosses a field with a soft strip, in free time, wasting least energy (kJ).
Reference: the position is a cubic on each ground; minimise over three durations and two speeds.
"""

import casadi as ca
from scipy.optimize import minimize

import pof_model as pof

MASS = 6.0  # t
SOFT_FROM, SOFT_TO, FIELD = 35.0, 70.0, 120.0  # m
FIRM, SOFT = 2.4, 7.1  # rolling resistance, kN
AUXILIARIES, COPPER = 12.0, 0.35  # kW, kW/kN^2


def build():
    problem = pof.OptimalControl(horizon=(10, 90))
    position = problem.state("position", initial=0, final=FIELD)
    speed = problem.state("speed", initial=0, final=0, bounds=(0, 12))
    traction = problem.control("traction", bounds=(-20, 20))
    rolling = ca.if_else(ca.logic_and(position >= SOFT_FROM, position < SOFT_TO), SOFT, FIRM)
    problem.dynamics(position, speed)
    problem.dynamics(speed, (traction - rolling) / MASS)
    problem.minimize(AUXILIARIES * problem.duration + problem.integral(COPPER * traction**2))
    return problem


def reference():
    def leg(length, rolling, time, a, b):
        squared = 12 * (length - (a + b) * time / 2) ** 2 / time**3 + (b - a) ** 2 / time
        force = MASS**2 * squared + 2 * MASS * rolling * (b - a) + rolling**2 * time
        return AUXILIARIES * time + COPPER * force

    def waste(z):
        before, within, after, entering, leaving = z
        return (
            leg(SOFT_FROM, FIRM, before, 0, entering)
            + leg(SOFT_TO - SOFT_FROM, SOFT, within, entering, leaving)
            + leg(FIELD - SOFT_TO, FIRM, after, leaving, 0)
        )

    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 10000}
    return float(minimize(waste, [10, 5, 12, 6, 6], method="Nelder-Mead", options=options).fun)
