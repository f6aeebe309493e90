"""A photodiode amplifier in amperes and hertz: a simulator with a catalogue resistor; an equality
sets the bandwidth.

Reference: for each resistor, SLSQP multistart.
"""

import math

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

RESISTORS = [1000, 1500, 2200, 3300, 4700, 6800, 10000]  # ohms
BANDWIDTH = 6e7  # Hz


def amplifier(resistor, picofarads, bias):
    """Bandwidth (Hz), damping and input noise (A per root Hz) of a transimpedance stage."""
    gain_bandwidth = 2.4e9 * bias / (bias + 6e-3)
    source = 4e-12 + 1.5e-10 * bias
    natural = math.sqrt(gain_bandwidth / (2 * math.pi * resistor * (source + 1e-12 * picofarads)))
    damping = natural * (math.pi * resistor * 1e-12 * picofarads + 0.5 / gain_bandwidth)
    shape = 1 - 2 * damping**2
    bandwidth = natural * math.sqrt(shape + math.sqrt(shape**2 + 1))
    voltage = 2e-18 + 2.5e-20 / bias
    noise = (
        1.66e-20 / resistor + 1.6e-22 * bias + voltage * (2 * math.pi * bandwidth * source) ** 2 / 3
    )
    return bandwidth, damping, math.sqrt(noise)


def penalty(noise, bias):
    return 1e9 * noise + 0.08 * bias  # nA per root Hz, and a charge for the supply current


def build():
    m = pyo.ConcreteModel()
    m.resistor = pyo.Var(domain=pyo.Set(initialize=RESISTORS), initialize=2200)
    m.picofarads = pyo.Var(bounds=(0.2, 3), initialize=1)
    m.bias = pyo.Var(bounds=(1e-3, 2e-2), initialize=5e-3)
    bandwidth, damping, noise = pof.blackbox(amplifier, outputs=3)(m.resistor, m.picofarads, m.bias)
    m.speed = pyo.Constraint(expr=bandwidth / BANDWIDTH == 1)
    m.ringing = pyo.Constraint(expr=damping >= 0.75)
    m.penalty = pyo.Objective(expr=penalty(noise, m.bias))
    return m


def solution():
    from scipy.optimize import minimize

    low, span, found = np.array([0.2, 1e-3]), np.array([2.8, 1.9e-2]), []
    for resistor in RESISTORS:

        def run(z):
            x = low + z * span
            bandwidth, damping, noise = amplifier(resistor, *x)
            return 300 * penalty(noise, x[1]), bandwidth / BANDWIDTH - 1, damping - 0.75

        rules = [
            {"type": "eq", "fun": lambda z: run(z)[1]},
            {"type": "ineq", "fun": lambda z: run(z)[2]},
        ]
        for start in np.random.default_rng(0).random((5, 2)):
            r = minimize(
                lambda z: run(z)[0], start, bounds=[(0, 1)] * 2, constraints=rules, tol=1e-13
            )
            if abs(run(r.x)[1]) < 1e-10 and run(r.x)[2] > -1e-10:
                found.append((r.fun / 300, [resistor, *low + r.x * span]))
    return min(found)


def reference():
    return float(solution()[0])
