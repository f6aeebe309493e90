"""Earth station (CasADi): a link simulator feeds an opaque monotone modem table (euros).

Reference: SLSQP multistart for each modem mode and number of leased 9 MHz slots.
"""

import itertools
import math

import casadi as ca

import pof_model as pof
from models.multistart import local_optima

MODES = [(-99, 0.2), (1, 0.99), (4, 1.49), (6.6, 1.98), (9, 2.64), (12.7, 3.7)]  # dB, bit/s/Hz


def link(dish_m, watts, mhz):
    """Signal to noise (dB) with pointing loss and the transponder's own noise."""
    up = 10 * math.log10(dish_m**2 * watts / mhz) - 0.12 * dish_m**2 + 1.5
    return -10 * math.log10(10 ** (-up / 10) + 10**-1.5)


def modem(snr_db):
    return max(bits for need, bits in MODES if snr_db >= need)


def hardware(dish, watts):
    return 2500 * dish**2.4 + 900 * watts**0.85


def build():
    opti = ca.Opti()
    dish, watts, mhz = opti.variable(), opti.variable(), opti.variable()
    for v, low, high, start in [(dish, 1, 4.5, 2), (watts, 5, 200, 60), (mhz, 10, 72, 68)]:
        opti.subject_to(opti.bounded(low, v, high))
        opti.set_initial(v, start)
    bits = pof.blackbox(modem, monotone="increasing")(pof.blackbox(link)(dish, watts, mhz))
    opti.subject_to(bits * mhz >= 60)
    opti.minimize(hardware(dish, watts) + 21000 * ca.ceil(mhz / 9))
    return opti


def solution():
    found = []
    for (need, bits), slots in itertools.product(MODES[1:], range(2, 9)):
        if bits * 9 * slots >= 60:
            found += local_optima(
                lambda x: hardware(x[0], x[1]) + 21000 * slots,
                lambda x: [link(*x) - need, bits * x[2] / 60 - 1, slots - x[2] / 9],
                [(1, 4.5), (5, 200), (10, 72)],
            )
    return min(found)


def reference():
    return float(solution()[0])
