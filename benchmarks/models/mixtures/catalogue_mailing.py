"""Three editions of a catalogue, in grams and cents: integer sections, a free sample, whole paper
reels and monotone postage. Reference: enumeration of sections and bands, filled greedily.
"""

import itertools
import math

import pyomo.environ as pyo

import pof_model as pof

COPIES = [41500, 18200, 66300]
SECTION = [31.0, 44.5, 24.8]  # cents earned per copy by a section, before fatigue
SAMPLE = [0.92, 1.35, 0.61]  # cents earned per gram
BANDS = [(100, 68), (175, 97), (250, 121), (350, 169), (500, 228)]  # g, cents
COVER, SHEET, REEL, STOCK = 23.4, 37.44, 1.15e6, 3.1e6  # g


def postage(grams):
    return next((price for top, price in BANDS if grams <= top), 395)


def earnings(sections, samples, stamps):
    rows = zip(COPIES, SECTION, SAMPLE, sections, samples, stamps, strict=False)
    return sum(n * (a * k - 1.1 * k**2 + b * g - stamp) for n, a, b, k, g, stamp in rows)


def per_run(amounts):
    return sum(n * amount for n, amount in zip(COPIES, amounts, strict=False))


def build():
    m = pyo.ConcreteModel()
    m.sections = pyo.Var(range(3), domain=pyo.Integers, bounds=(2, 11), initialize=4)
    m.sample = pyo.Var(range(3), bounds=(0, 60), initialize=0)
    sections, samples = list(m.sections.values()), list(m.sample.values())
    stamp = pof.blackbox(postage, monotone="increasing")
    stamps = [stamp(COVER + SHEET * k + g) for k, g in zip(sections, samples, strict=False)]
    m.stock = pyo.Constraint(expr=per_run(samples) <= STOCK)
    paper = 118000 * pyo.ceil(SHEET * per_run(sections) / REEL)
    m.cents = pyo.Objective(expr=earnings(sections, samples, stamps) - paper, sense=pyo.maximize)
    return m


def solution():
    options = [
        (k, min(60, top - COVER - SHEET * k), price)
        for k in range(2, 12)
        for top, price in BANDS
        if COVER + SHEET * k <= top
    ]
    found = []
    for choice in itertools.product(options, repeat=3):
        sections, room, stamps = zip(*choice, strict=False)
        samples, left = [0.0] * 3, STOCK
        for e in sorted(range(3), key=lambda e: -SAMPLE[e]):
            samples[e] = min(room[e], left / COPIES[e])
            left -= samples[e] * COPIES[e]
        paper = 118000 * math.ceil(SHEET * per_run(sections) / REEL)
        found.append((earnings(sections, samples, stamps) - paper, [*sections, *samples]))
    return max(found)


def reference():
    return float(solution()[0])
