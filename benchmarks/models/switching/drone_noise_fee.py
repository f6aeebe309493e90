"""A delivery drone climbs to 120 m in 30 s, and pays a noise fee for each second below 40 m.
Reference: the height is a cubic on each side; minimise over the crossing's time and speed.
"""

from scipy.optimize import minimize

import pof_model as pof

QUIET, CRUISE = 40.0, 120.0  # m
SECONDS = 30.0
EFFORT = 1.0  # cent/s at 1 m/s^2
FEE = 0.6  # cent/s


def build():
    problem = pof.OptimalControl(horizon=SECONDS)
    height = problem.state("height", initial=0, final=CRUISE, bounds=(0, 150))
    climb = problem.state("climb", initial=0, final=0, bounds=(-3, 10))
    acceleration = problem.control("acceleration", bounds=(-3, 3))
    problem.dynamics(height, climb)
    problem.dynamics(climb, acceleration)
    problem.minimize(problem.integral(EFFORT * acceleration**2 + FEE * (height < QUIET)))
    return problem


def reference():
    def effort(rise, time, speed):
        """Of the cubic between rest and a speed."""
        return 12 * rise**2 / time**3 - 12 * rise * speed / time**2 + 4 * speed**2 / time

    def cost(crossing):
        time, speed = crossing
        both = effort(QUIET, time, speed) + effort(CRUISE - QUIET, SECONDS - time, speed)
        return EFFORT * both + FEE * time

    options = {"xatol": 1e-9, "fatol": 1e-12}
    return float(minimize(cost, [10, 6], method="Nelder-Mead", options=options).fun)
