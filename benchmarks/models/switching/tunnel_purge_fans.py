"""Clear blasting fumes from a tunnel within an hour, with a whole number of fans in parallel.
Reference: Pontryagin's principle, exact on each arc. The costate falls, so fans stop one by one.
"""

import math

from scipy.optimize import brentq

import pof_model as pof

VOLUME, FANS = 60000.0, 4  # m^3
FUMES, SAFE = 400.0, 25.0  # ppm of CO
MINUTES = 60.0
RUNNING, EXPOSURE = 0.15, 0.0008  # USD/min a fan, USD/(ppm min)


def air_changes(fans):
    """Per minute; the fans share a duct."""
    return 1800 * fans / (1 + 0.12 * fans) / VOLUME


def build():
    problem = pof.OptimalControl(horizon=MINUTES)
    fumes = problem.state("fumes", initial=FUMES, bounds=(0, 500))
    fans = problem.control("fans", bounds=(0, FANS), integer=True)
    problem.dynamics(fumes, -air_changes(fans) * fumes)
    problem.subject_to(problem.final(fumes) <= SAFE)
    problem.minimize(problem.integral(RUNNING * fans + EXPOSURE * fumes))
    return problem


def reference():
    def run(worth):
        """The last fumes and the cost, from the first costate of log(fumes)."""
        fumes, left, cost = FUMES, MINUTES, 0.0
        for fans in range(FANS, 0, -1):
            k = air_changes(fans)
            to_switch = max(0, worth - RUNNING / (k - air_changes(fans - 1)))
            after = max(fumes - k * to_switch / EXPOSURE, fumes * math.exp(-k * left))
            minutes, exposure = math.log(fumes / after) / k, EXPOSURE * (fumes - after) / k
            cost += RUNNING * fans * minutes + exposure
            fumes, left, worth = after, left - minutes, worth - exposure
        return fumes, cost + EXPOSURE * fumes * left

    return float(run(brentq(lambda worth: run(worth)[0] - SAFE, 0, 100, xtol=1e-13))[1])
