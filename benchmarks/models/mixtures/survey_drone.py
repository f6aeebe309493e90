"""Survey drone (CasADi): hover power feeds a battery model; whole cells and a mass-class fee.

Reference: SLSQP multistart for each number of cell strings and each mass class.
"""

import itertools
import math

import casadi as ca

import pof_model as pof
from models.multistart import local_optima


def hover(mass_kg, rotor_m):
    """Electrical power (W)."""
    return (9.81 * mass_kg) ** 1.5 / math.sqrt(2 * 1.2 * math.pi * rotor_m**2) / 0.55 + 25


def endurance(watts, strings):
    """Minutes, with Peukert's loss."""
    return 60 * 0.85 * (75 * strings / watts) ** 1.08


def mass(rotor, camera, strings):
    return 0.7 + 4.5 * rotor**2 + camera + 0.42 * strings


def income(rotor, camera, strings):
    return 5200 * camera**0.5 - 1500 * rotor - 160 * strings


def build():
    opti = ca.Opti()
    rotor, camera, strings = opti.variable(), opti.variable(), opti.variable()
    opti.set_domain(strings, "integer")
    for v, low, high, start in [(rotor, 0.2, 0.6, 0.55), (camera, 0.2, 2, 0.4), (strings, 1, 9, 8)]:
        opti.subject_to(opti.bounded(low, v, high))
        opti.set_initial(v, start)
    kg = mass(rotor, camera, strings)
    opti.subject_to(pof.blackbox(endurance)(pof.blackbox(hover)(kg, rotor), strings) >= 35)
    opti.minimize(ca.if_else(kg <= 4.5, 300, 2400) - income(rotor, camera, strings))
    return opti


def solution():
    found = []
    for k, (top, fee) in itertools.product(range(1, 10), [(4.5, 300), (99, 2400)]):
        found += local_optima(
            lambda x: fee - income(*x, k),
            lambda x: [endurance(hover(mass(*x, k), x[0]), k) / 35 - 1, top - mass(*x, k)],
            [(0.2, 0.6), (0.2, 2)],
            tag=[k],
        )
    return min(found)


def reference():
    return float(solution()[0])
