"""An electric van's two gear ratios (CasADi): a bilinear motor loss table used at four duty points,
and an if_else.

Reference: the gears are independent but for the surcharge, so a fine grid with all table breaks,
polished.
"""

import itertools

import casadi as ca
import numpy as np

import pof_model as pof

RPM = [0, 2000, 4000, 6000, 9000, 13000]
TORQUE = [0, 40, 80, 140, 220, 320]  # Nm
LOSS = np.array(
    [  # W
        [40, 210, 690, 1980, 4800, 10100],
        [170, 370, 880, 2230, 5150, 10600],
        [400, 630, 1190, 2620, 5700, 11400],
        [730, 1010, 1650, 3260, 6700, 13000],
        [1430, 1830, 2680, 4750, 9000, 16600],
        [2750, 3420, 4750, 7700, 13500, 23500],
    ]
)
# wheel rpm, wheel Nm, hours a year
LOW_DUTY = [(180, 1500, 90), (390, 620, 420)]
HIGH_DUTY = [(680, 430, 510), (950, 560, 260)]


def motor_loss(rpm, torque):
    return float(np.interp(rpm, RPM, [np.interp(torque, TORQUE, row) for row in LOSS]))


def yearly_cost(loss, ratio, duty):
    return sum(0.28e-3 * hours * loss(rpm * ratio, torque / ratio) for rpm, torque, hours in duty)


def build():
    opti = ca.Opti()
    first, second = opti.variable(), opti.variable()
    loss = pof.blackbox(motor_loss)
    extra_stage = ca.if_else(first > 11, 9, 0)
    opti.minimize(
        yearly_cost(loss, first, LOW_DUTY) + yearly_cost(loss, second, HIGH_DUTY) + extra_stage
    )
    opti.subject_to([opti.bounded(7, first, 20), opti.bounded(3, second, 12)])
    opti.set_initial(first, 10)
    opti.set_initial(second, 5)
    return opti


def solution():
    from scipy.optimize import minimize_scalar

    def best(duty, low, high):
        breaks = [n / d[0] for d in duty for n in RPM] + [
            d[1] / t for d in duty for t in TORQUE[1:]
        ]
        grid = sorted({*np.linspace(low, high, 30), *(b for b in breaks if low < b < high)})

        def cost(ratio):
            return yearly_cost(motor_loss, ratio, duty)

        inside = [minimize_scalar(cost, bounds=cell).x for cell in itertools.pairwise(grid)]
        return min((cost(ratio), ratio) for ratio in grid + inside)

    high_cost, second = best(HIGH_DUTY, 3, 12)
    choices = [(0, *best(LOW_DUTY, 7, 11)), (9, *best(LOW_DUTY, 11, 20))]
    return min((extra + cost + high_cost, [first, second]) for extra, cost, first in choices)


def reference():
    return float(solution()[0])
