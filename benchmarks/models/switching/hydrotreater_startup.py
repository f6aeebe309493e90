"""Start a thick-walled reactor whose allowed pressure is a step table of its wall temperature.
Reference: the pressure rises as soon as it may, and each band has one constant heating rate.
"""

import numpy as np
from scipy.optimize import brentq

import pof_model as pof

WALL = [40.0, 95.0, 150.0]  # C, from which a pressure is allowed
ALLOWED = [35.0, 90.0, 140.0]  # bar
HOT, BLANKET, COMPRESSOR = 200.0, 10.0, 40.0  # C, bar, bar/h
HOURS = 12.0
FATIGUE, LOST_OUTPUT = 4.0, 12.0  # USD/h at 1 K/h, USD/(bar h)


def build():
    problem = pof.OptimalControl(horizon=HOURS)
    wall = problem.state("wall", initial=WALL[0], final=HOT, bounds=(20, 220))
    pressure = problem.state("pressure", initial=BLANKET, bounds=(0, 160))
    heating = problem.control("heating", bounds=(0, 30))
    pressurising = problem.control("pressurising", bounds=(0, COMPRESSOR))
    problem.dynamics(wall, heating)
    problem.dynamics(pressure, pressurising)
    problem.subject_to(pressure <= pof.lookup(WALL, ALLOWED)(wall))
    shortfall = ALLOWED[-1] - pressure
    problem.minimize(problem.integral(FATIGUE * heating**2 + LOST_OUTPUT * shortfall))
    return problem


def reference():
    rises = np.diff([*WALL, HOT])
    losses = LOST_OUTPUT * (ALLOWED[-1] - np.array(ALLOWED))

    def durations(hour_value):
        return rises / np.sqrt((losses + hour_value) / FATIGUE)

    hours = durations(brentq(lambda value: durations(value).sum() - HOURS, 1, 1e4))
    ramps = np.diff([BLANKET, *ALLOWED]) ** 2 / (2 * COMPRESSOR)
    return float(np.sum(FATIGUE * rises**2 / hours + losses * hours + LOST_OUTPUT * ramps))
