"""Run a sugar centrifuge up to speed, in free time, on a motor whose torque is a linear table.
Reference: with the speed as the clock, the best duty at each speed is a formula; then quadrature.
"""

import numpy as np
from scipy.integrate import quad

import pof_model as pof

SPEED = [0.0, 35.0, 80.0, 115.0, 150.0]  # rad/s
TORQUE = [950.0, 760.0, 1080.0, 1320.0, 420.0]  # N m at full duty
INERTIA, WINDAGE = 600.0, 0.02  # kg m^2, N m s^2
TARGET = 140.0  # rad/s
AUXILIARIES, COPPER = 4.0, 12.0  # kW, kW at full duty


def build():
    problem = pof.OptimalControl(horizon=(30, 400))
    speed = problem.state("speed", initial=0, final=TARGET, bounds=(0, 150))
    duty = problem.control("duty", bounds=(0, 1))
    torque = pof.lookup(SPEED, TORQUE, kind="linear")
    problem.dynamics(speed, (duty * torque(speed) - WINDAGE * speed**2) / INERTIA)
    problem.minimize(problem.integral(AUXILIARIES + COPPER * duty**2))  # kJ
    return problem


def reference():
    def per_speed(speed):
        torque = np.interp(speed, SPEED, TORQUE)
        holding = WINDAGE * speed**2 / torque
        duty = min(1, holding + np.sqrt(holding**2 + AUXILIARIES / COPPER))
        return INERTIA * (AUXILIARIES + COPPER * duty**2) / (torque * (duty - holding))

    return float(quad(per_speed, 0, TARGET, points=SPEED[1:-1], epsrel=1e-11, limit=200)[0])
