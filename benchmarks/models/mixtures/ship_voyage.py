"""Ship voyage (CasADi, dollars): one fuel simulator on four legs, whole days of hire, a convoy.

Reference: SLSQP multistart for each number of days, catching the canal convoy or not.
"""

import itertools
import math

import casadi as ca

import pof_model as pof
from models.multistart import local_optima

MILES, WAVES, DRAUGHT = [900, 1400, 700, 1100], [1.0, 3.5, 2.0, 0.5], [11, 11, 9, 9]


def burn(knots, trim_m, waves_m, draught_m):
    """Fuel (t/h)."""
    calm = 3.4e-4 * knots**3 * (draught_m / 10) ** 0.67 * (1 + math.exp((knots - 20) / 2.5))
    trim = 1 + 0.03 * (trim_m - 0.12 * (knots - 10) + 0.2 * waves_m) ** 2
    return 0.12 + calm * trim + 1.1e-4 * waves_m**2 * knots**2


def hours(v, legs=4):
    return sum(MILES[i] / v[i] for i in range(legs))


def bunkers(x, rate):
    return 620 * sum(MILES[i] / x[i] * rate(x[i], x[4 + i], WAVES[i], DRAUGHT[i]) for i in range(4))


def build():
    opti = ca.Opti()
    x = opti.variable(8)  # four speeds, then four trims
    opti.subject_to([opti.bounded(10, x[:4], 19), opti.bounded(-1.5, x[4:], 1.5)])
    opti.set_initial(x, [11] * 4 + [0] * 4)
    missed = ca.if_else(hours(x, 2) <= 152, 0, 18000)
    opti.minimize(bunkers(x, pof.blackbox(burn)) + 24000 * ca.ceil(hours(x) / 24) + missed)
    return opti


def solution():
    found = []
    for days, (by, fee) in itertools.product(range(9, 19), [(152, 0), (999, 18000)]):
        found += local_optima(
            lambda x: bunkers(x, burn) + 24000 * days + fee,
            lambda x: [days - hours(x) / 24, 1 - hours(x, 2) / by],
            [(10, 19)] * 4 + [(-1.5, 1.5)] * 4,
            starts=2,
        )
    return min(found)


def reference():
    return float(solution()[0])
