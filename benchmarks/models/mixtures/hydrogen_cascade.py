"""Three storage banks of a hydrogen station, in pascals and grams: integer vessels, whole racks and
a monotone price by pressure class. Reference: enumeration of vessels and classes, filled greedily.
"""

import itertools
import math

import casadi as ca

import pof_model as pof

FLOOR = [2.0e7, 4.2e7, 7.2e7]  # Pa below which a bank cannot dispense
DEMAND, TOTAL = [21000, 15500, 8200], 58000  # g from each bank, and from all
YIELD = [1.9e-4, 1.55e-4, 1.25e-4]  # g per Pa per vessel
CLASSES = [(3.5e7, 7400), (5.0e7, 10900), (7.0e7, 16800), (8.75e7, 22500), (1.0e8, 29800)]
BOOST = [3.1e-4, 4.4e-4, 6.9e-4]  # euros of compressor per Pa


def vessel_price(pascals):
    return next((price for rating, price in CLASSES if pascals <= rating), 41000)


def build():
    opti = ca.Opti()
    vessels, pressure = opti.variable(3), opti.variable(3)
    opti.set_domain(vessels, "integer")
    opti.subject_to([opti.bounded(1, vessels, 9), opti.bounded(ca.DM(FLOOR), pressure, 1e8)])
    usable = ca.DM(YIELD) * vessels * (pressure - ca.DM(FLOOR))
    opti.subject_to([usable >= ca.DM(DEMAND), ca.sum1(usable) >= TOTAL])
    price = pof.blackbox(vessel_price, monotone="increasing")
    steel = sum(vessels[b] * price(pressure[b]) for b in range(3))
    opti.minimize(steel + ca.dot(ca.DM(BOOST), pressure) + 12500 * ca.ceil(ca.sum1(vessels) / 4))
    opti.set_initial(vessels, 5)
    opti.set_initial(pressure, [4.5e7, 7e7, 9e7])
    return opti


def solution():
    found = []
    for vessels in itertools.product(range(1, 10), repeat=3):
        slope = [y * n for y, n in zip(YIELD, vessels, strict=False)]
        least = [f + d / s for f, d, s in zip(FLOOR, DEMAND, slope, strict=False)]
        for classes in itertools.product(*([c for c in CLASSES if c[0] >= p] for p in least)):
            pressure, short = list(least), TOTAL - sum(DEMAND)
            for b in sorted(range(3), key=lambda b: BOOST[b] / slope[b]):
                grams = min(short, slope[b] * (classes[b][0] - least[b]))
                pressure[b], short = pressure[b] + grams / slope[b], short - grams
            if short <= 0:
                rows = zip(vessels, classes, BOOST, pressure, strict=False)
                banks = sum(n * c[1] + k * p for n, c, k, p in rows)
                found.append((banks + 12500 * math.ceil(sum(vessels) / 4), [*vessels, *pressure]))
    return min(found)


def reference():
    return float(solution()[0])
