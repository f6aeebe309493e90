"""Solar hot water (CasADi): a yield program that prints 6 digits, in the objective and a limit;
tanks come whole.

Reference: SLSQP multistart for each tank count on the unrounded program, so good to about 1e-5 of
the printed model.
"""

import math

import casadi as ca
import numpy as np

import pof_model as pof

MONTHLY = 3.2e10  # J of hot water


def yields(area, litres, tilt):
    """The year's solar heat (J) and December's solar share."""
    shares = []
    for month in range(12):
        season = -math.cos(2 * math.pi * (month + 1) / 12)
        sun = (4.6e8 + 1.9e8 * season) * math.cos(math.radians(tilt - 46 + 23 * season))
        gain = 0.62 * area * sun / MONTHLY
        storage = litres / (litres + 14 * area)
        shares.append(math.tanh(gain * storage) - 4e-6 * litres)
    return MONTHLY * sum(shares), shares[11]


def printed(area, litres, tilt):
    return [float(word) for word in "{:.5e} {:.5e}".format(*yields(area, litres, tilt)).split()]


def yearly_cost(area, litres, heat):
    return 34 * area + 0.04 * litres + 3.1e-8 * (12 * MONTHLY - heat)


def build():
    opti = ca.Opti()
    area, litres, tilt = opti.variable(), opti.variable(), opti.variable()
    heat, december = pof.blackbox(printed, outputs=2)(area, litres, tilt)
    opti.minimize(yearly_cost(area, litres, heat) + 160 * ca.ceil(litres / 1500))
    opti.subject_to(december >= 0.4)
    for variable, low, high in [(area, 30, 220), (litres, 1000, 9000), (tilt, 15, 70)]:
        opti.subject_to(opti.bounded(low, variable, high))
        opti.set_initial(variable, (low + high) / 2)
    return opti


def solution():
    from scipy.optimize import minimize

    found = []
    for tanks in range(1, 7):
        low = np.array([30, 1000, 15])
        span = np.array([220, 1500 * tanks, 70]) - low

        def cost(z):
            x = low + z * span
            return yearly_cost(x[0], x[1], yields(*x)[0]) / 1e4

        rule = {"type": "ineq", "fun": lambda z: yields(*low + z * span)[1] - 0.4}
        for start in np.random.default_rng(0).random((3, 3)):
            r = minimize(cost, start, bounds=[(0, 1)] * 3, constraints=rule, tol=1e-13)
            if rule["fun"](r.x) > -1e-10:
                found.append((1e4 * r.fun + 160 * tanks, list(low + r.x * span)))
    return min(found)


def reference():
    return float(solution()[0])
