"""Warm a curing oven with least element wear. Its exhaust fan runs above 120 C: the loss steps.
Reference: a constant Hamiltonian gives power = loss + sqrt(loss^2 + h); h is set by the time.
"""

import casadi as ca
from scipy.integrate import quad
from scipy.optimize import brentq

import pof_model as pof

CAPACITY = 0.25  # kWh/K
UA_STILL, UA_FAN = 0.06, 0.22  # kW/K
AMBIENT, FAN_ON, CURE = 20.0, 120.0, 200.0  # C
HOURS = 2.0
WEAR = 0.002  # EUR/(kW^2 h)


def build():
    problem = pof.OptimalControl(horizon=HOURS)
    temperature = problem.state("temperature", initial=AMBIENT, final=CURE, bounds=(0, 250))
    power = problem.control("power", bounds=(0, 120))
    ua = ca.if_else(temperature > FAN_ON, UA_FAN, UA_STILL)
    problem.dynamics(temperature, (power - ua * (temperature - AMBIENT)) / CAPACITY)
    problem.minimize(problem.integral(WEAR * power**2))
    return problem


def reference():
    def over_time(h, rate):
        def per_kelvin(temperature, ua):
            loss = ua * (temperature - AMBIENT)
            net = (loss**2 + h) ** 0.5
            return rate(loss + net) * CAPACITY / net

        pieces = [(AMBIENT, FAN_ON, UA_STILL), (FAN_ON, CURE, UA_FAN)]
        return sum(quad(per_kelvin, a, b, args=(ua,))[0] for a, b, ua in pieces)

    h = brentq(lambda h: over_time(h, lambda power: 1) - HOURS, 1, 1e4)
    return float(over_time(h, lambda power: WEAR * power**2))
