"""A strip furnace (CasADi): a simulator of seven arguments in an equality and an inequality, and an
opaque gas fee.

The fee is on the simulated firing (nested), in watts. Reference: SLSQP multistart for each band.
"""

import casadi as ca
import numpy as np

import pof_model as pof

BANDS = [(4e6, 60), (5.5e6, 95), (7e6, 170), (9e6, 290), (np.inf, 450)]  # up to W, euros an hour


def furnace(walls, speed):
    """The strip's exit temperature (K), its steepest rise in a zone (K) and the firing (W)."""
    strip, firing, rises = 320.0, 0.0, []
    capacity = 7850 * 1.2 * 8e-4 * speed * 640  # W/K
    for wall in walls:
        entry = strip
        for _ in range(4):
            film = 0.35 * 5.67e-8 * (wall**2 + strip**2) * (wall + strip)
            strip = wall - (wall - strip) * np.exp(-film * 2.4 * 3 / capacity)
        rises.append(strip - entry)
        firing += (capacity * (strip - entry) + 55 * (wall - 300)) / (1 - wall / 2900)
    return strip, rises[0], firing


def gas_fee(watts):
    return next(fee for top, fee in BANDS if watts <= top)


def margin(walls, speed, firing):
    wear = sum(12 * (walls[i] / 1200) ** 10 for i in range(6))
    return 520 * speed - 4.2e-5 * firing - wear


def build():
    opti = ca.Opti()
    walls, speed = opti.variable(6), opti.variable()
    leaving, first_rise, firing = pof.blackbox(furnace, outputs=3)(walls, speed)
    opti.minimize(pof.blackbox(gas_fee)(firing) - margin(walls, speed, firing))
    opti.subject_to([leaving == 1030, first_rise <= 130])
    opti.subject_to([opti.bounded(900, walls, 1450), opti.bounded(0.5, speed, 2)])
    opti.set_initial(walls, 1150)
    opti.set_initial(speed, 1)
    return opti


def solution():
    from scipy.optimize import minimize

    found, rng = [], np.random.default_rng(0)
    size, bounds = np.array([1000] * 6 + [1]), [(0.9, 1.45)] * 6 + [(0.5, 2)]

    def run(z):
        return furnace(1000 * z[:6], z[6])

    def loss(z):
        return -margin(1000 * z[:6], z[6], run(z)[2]) / 1000

    for top, fee in BANDS:
        exact = {"type": "eq", "fun": lambda z: run(z)[0] / 1030 - 1}
        under = {"type": "ineq", "fun": lambda z: 1 - np.array(run(z)[1:]) / [130, top]}
        for start in rng.uniform(*np.transpose(bounds), (3, 7)):
            r = minimize(loss, start, bounds=bounds, constraints=[exact, under], tol=1e-13)
            if abs(exact["fun"](r.x)) < 1e-10 and min(under["fun"](r.x)) > -1e-10:
                found.append((1000 * r.fun + fee, list(r.x * size)))
    return min(found)


def reference():
    return float(solution()[0])
