"""A 120-hour vaccine box in joules, grams and cents: integer vacuum panels, whole ice bricks and a
monotone courier tariff of mass and size. Reference: enumeration, with the wall in closed form.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof

LEAK = 120 * 3600 * 27 * 0.62  # J, through a wall of 1 m2 K/W
LATENT, BRICK = 334.0, 650.0  # J per g, g
MASSES = [(7000, 5400), (9000, 6350), (12000, 7900), (16000, 10300), (40000, 16800)]  # g, cents
SIDES = [(0.38, 0), (0.43, 850), (0.5, 2300), (0.7, 5200)]  # m, cents


def courier(grams, side):
    row = next((k for k, (top, _) in enumerate(MASSES) if grams <= top), 4)
    extra = next((cents for top, cents in SIDES if side <= top), 5200)
    return MASSES[row][1] + extra * (1 + 0.25 * row)


def build():
    m = pyo.ConcreteModel()
    m.wall = pyo.Var(bounds=(0.02, 0.15), initialize=0.05)  # m
    m.ice = pyo.Var(bounds=(1300, 13000), initialize=6000)  # g
    m.panels = pyo.Var(domain=pyo.Integers, bounds=(0, 4), initialize=1)
    resistance = 0.25 + m.wall / 0.029 + 0.9 * m.panels
    m.holds = pyo.Constraint(expr=LATENT * m.ice * resistance >= LEAK)
    grams = 2900 + m.ice + 21000 * m.wall + 540 * m.panels
    side = 0.27 + 2 * m.wall + 0.012 * m.panels
    freight = pof.blackbox(courier, monotone="increasing")(grams, side)
    parts = 14500 * m.wall + 690 * m.panels + 135 * pyo.ceil(m.ice / BRICK)
    m.cents = pyo.Objective(expr=parts + freight)
    return m


def solution():
    found = []
    cells = itertools.product(range(5), range(2, 21), MASSES, SIDES)
    for n, bricks, (grams, _), (side, _) in cells:
        base, spare, need = 0.25 + 0.9 * n, grams - 2900 - 540 * n, LEAK / LATENT
        # (spare - 21000 wall) (base + wall / 0.029) >= need holds between two roots
        a, b, c = 21000 / 0.029, 21000 * base - spare / 0.029, need - spare * base
        if b * b >= 4 * a * c:
            low, high = ((-b + s * math.sqrt(b * b - 4 * a * c)) / (2 * a) for s in (-1, 1))
            wall = max(0.02, low, 0.029 * (need / (BRICK * bricks) - base))
            ice = min(BRICK * bricks, spare - 21000 * wall)
            if wall <= min(0.15, high, (side - 0.27 - 0.012 * n) / 2) and ice >= 1300:
                cents = 14500 * wall + 690 * n + 135 * bricks + courier(grams, side)
                found.append((cents, [wall, ice, n]))
    return min(found)


def reference():
    return float(solution()[0])
