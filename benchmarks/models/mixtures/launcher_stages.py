"""A two-stage launcher: an ascent simulator that fails if the stack is too heavy to lift, integer
engines, and tanks of whole rings. Reference: enumeration of engines and rings, SLSQP in each cell.
"""

import itertools
import math

import casadi as ca

import pof_model as pof

THRUST, NEEDED = 26500.0, 8750.0  # N per engine, m/s


def speed_and_lift(lower, upper, engines):
    top = 310 + 1.085 * upper
    stack = top + 260 + 48 * engines + 1.06 * lower
    lift = engines * THRUST / (9.81 * stack)
    ideal = 2890 * math.log(stack / (stack - lower)) + 3340 * math.log(top / (top - upper))
    return ideal - 1500 / lift**1.2 - 55 * lift**2 - 0.09 * upper, lift


def ascent(lower, upper, engines):
    """Burnout speed (m/s) from the propellant (kg) of each stage."""
    speed, lift = speed_and_lift(lower, upper, engines)
    if lift < 1.15:
        raise RuntimeError("the vehicle does not clear the tower")
    return speed


def dollars(lower, upper, engines, lower_rings, upper_rings):
    return 84000 * engines + 41000 * lower_rings + 33000 * upper_rings + 9 * lower + 14 * upper


def build():
    opti = ca.Opti()
    lower, upper, engines = opti.variable(), opti.variable(), opti.variable()
    opti.set_domain(engines, "integer")
    opti.subject_to([opti.bounded(5000, lower, 24000), opti.bounded(800, upper, 4200)])
    opti.subject_to(opti.bounded(4, engines, 12))
    opti.subject_to(pof.blackbox(ascent)(lower, upper, engines) >= NEEDED)
    opti.minimize(dollars(lower, upper, engines, ca.ceil(lower / 2000), ca.ceil(upper / 600)))
    for variable, start in [(lower, 12000), (upper, 2000), (engines, 9)]:
        opti.set_initial(variable, start)
    return opti


def solution():
    from scipy.optimize import minimize

    def best(n, i, j):  # in tonnes
        def slack(x):
            speed, lift = speed_and_lift(*(1e3 * x), n)
            return [(speed - NEEDED) / 1e3, lift - 1.15]

        r = minimize(
            lambda x: 0.9 * x[0] + 1.4 * x[1], [2 * i, 0.6 * j], method="SLSQP", tol=1e-12,
            bounds=[(5, 2 * i), (0.8, 0.6 * j)], constraints={"type": "ineq", "fun": slack},
        )  # fmt: skip
        cost = dollars(*(1e3 * r.x), n, i, j) if min(slack(r.x)) > -1e-9 else math.inf
        return cost, [*(1e3 * r.x), n]

    return min(best(*cell) for cell in itertools.product(range(4, 13), range(3, 13), range(2, 8)))


def reference():
    return float(solution()[0])
