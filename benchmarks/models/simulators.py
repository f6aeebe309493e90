"""Engineering models around a simulator of several arguments and outputs, in five forms.

plain    as it is
printed  its values pass through a text file, with six digits
flaky    one call in ten fails
written  beside a fee for each lot that is begun, written with `ceil`
opaque   beside that fee in a blackbox

A family adds its variables and rows to a model, and returns its cost and the amount that the fee
is on. The twin shows IPOPT the simulator's formulas, for each number of lots.
"""

import math
import zlib
from functools import cache, partial

import numpy as np
import pyomo.environ as pyo

import pof_model as pof
from models import twins
from models.case import Case

FORMS = ["plain", "printed", "flaky", "written", "opaque"]
# The objective of a printed simulator is known no better than this share.
_PRINTED_ACCURACY = 1e-4


def spring(m, hide, random):
    """Wire and coil diameters in metres, and turns; stress in Pa, stiffness, and surge in Hz."""
    load, travel = random.uniform(400, 900), random.uniform(0.03, 0.05)

    def analyse(wire, coil, turns):
        index = coil / wire
        stress = 8 * load * coil / (math.pi * wire**3) * (1 + 1.25 / index + 0.875 / index**2)
        return [stress, 79e9 * wire**4 / (8 * coil**3 * turns), 357 * wire / (coil**2 * turns)]

    m.wire = pyo.Var(bounds=(0.002, 0.012), initialize=0.007)
    m.coil = pyo.Var(bounds=(0.02, 0.09), initialize=0.05)
    m.turns = pyo.Var(bounds=(4, 20), initialize=9)
    stress, stiffness, surge = hide(analyse, 3)(m.wire, m.coil, m.turns)
    for row in (stress / 1e6 <= 650, stiffness * travel <= load, surge >= 60):
        m.rows.add(row)
    m.rows.add(m.coil + m.wire <= 0.07)
    return 5e5 * m.wire**2 * m.coil * (m.turns + 2), m.turns


def cantilever(m, hide, random, parts=8):
    """The depth of each part of a beam in mm; its stresses in MPa, and the sag of its tip."""
    load, length, width = random.uniform(8e3, 15e3), 400.0, 60.0

    def analyse(*depths):
        arms = [length * (parts - k) for k in range(parts + 1)]
        stresses = [6 * load * arms[k] / (width * h**2) for k, h in enumerate(depths)]
        bends = [(arms[k] ** 3 - arms[k + 1] ** 3) / (width * h**3) for k, h in enumerate(depths)]
        return [*stresses, 4 * load / 2e5 * sum(bends)]

    m.depth = pyo.Var(range(parts), bounds=(30, 300), initialize=180)
    *stresses, sag = hide(analyse, parts + 1)(*m.depth.values())
    for stress in stresses:
        m.rows.add(stress <= 160)
    m.rows.add(sag <= random.uniform(25, 40))
    return 7.85e-6 * length * width * sum(m.depth.values()), sum(m.depth.values())


def dosing(m, hide, random):
    """Four constants of a drug's uptake and clearance, fitted to 16 samples of blood."""
    hours = [0.25 * 1.35**k for k in range(16)]

    def levels(volume, uptake, fast, slow):
        return [
            500 / volume * (1 - pyo.exp(-uptake * t)) * (pyo.exp(-fast * t) + pyo.exp(-slow * t))
            for t in hours
        ]

    truth = random.uniform([15, 1.5, 0.4, 0.04], [40, 3, 0.8, 0.12])
    seen = levels(*truth.tolist()) + random.normal(0, 0.3, len(hours))
    boxes = [(5, 80), (0.5, 6), (0.2, 2), (0.01, 0.2)]
    m.k = pyo.Var(range(4), bounds=lambda _, k: boxes[k], initialize=[30, 2, 0.6, 0.1])
    modelled = hide(levels, len(hours))(*m.k.values())
    return sum((y - z) ** 2 for y, z in zip(modelled, seen.tolist(), strict=True)), m.k[0]


def pumps(m, hide, random, count=3):
    """One curve of speed and flow for pumps in parallel, which must all give the main's head."""

    def curve(speed, flow, wear):
        head = 62 * wear * speed**2 - 0.0011 * flow**2
        efficiency = 0.15 + 0.68 * pyo.exp(-(((flow / speed - 130) / 110) ** 2))
        return [head, flow * (head + 25) / (367 * efficiency)]

    rating, demand = hide(curve, 2), random.uniform(280, 380)
    m.speed = pyo.Var(range(count), bounds=(0.6, 1.2), initialize=0.9)
    m.flow = pyo.Var(range(count), bounds=(50, 170), initialize=100)
    m.tanker = pyo.Var(bounds=(0, 100), initialize=10)
    total, cost = sum(m.flow.values()), 0.05 * m.tanker + 4e-4 * m.tanker**2
    for k, wear in enumerate(random.uniform(0.85, 1, count).tolist()):
        head, power = rating(m.speed[k], m.flow[k], wear)
        m.rows.add(head == 22 + 1.2e-4 * total**2)
        cost += 0.18 * power
    m.rows.add(total + m.tanker == demand)
    return cost, total


def heat_pump(m, hide, random, hours=12):
    """The power for a duty in kW, the tank's temperature in K, and the hour's known weather."""

    def power(duty, tank, air):
        return [duty * (tank + 0.6 * duty + 6 - air) / (0.45 * tank) + 0.4 * pyo.exp(duty / 15)]

    machine, cost = hide(power, 1), 0
    m.duty = pyo.Var(range(hours), bounds=(2, 20), initialize=9)
    m.tank = pyo.Var(range(hours), bounds=(305, 330), initialize=315)
    for t in range(hours):
        air = 276 - 5 * math.cos(2 * math.pi * t / hours) + random.uniform(-1, 1)
        gain = m.duty[t] - 0.55 * (293 - air) - 0.03 * (m.tank[t] - 293)
        m.rows.add(1.5 * (m.tank[t] - m.tank[(t - 1) % hours]) == gain)
        cost += random.uniform(0.15, 0.4) * machine(m.duty[t], m.tank[t], air)[0]
    return cost, sum(m.duty[t] for t in range(hours // 2))


def reactor(m, hide, random):
    """Temperature, residence time and the ratio of the feeds; the yields of product and of tar."""
    barrier = random.uniform(6000, 7000)

    def yields(kelvin, seconds, ratio):
        first = 4e-3 * pyo.exp(barrier * (1 / 400 - 1 / kelvin)) * ratio / (1 + ratio) * seconds
        second = 2e-4 * pyo.exp(9500 * (1 / 400 - 1 / kelvin)) * seconds
        product = first / ((1 + first) * (1 + second))
        return [product, product * second]

    m.kelvin = pyo.Var(bounds=(350, 470), initialize=390)
    m.seconds = pyo.Var(bounds=(60, 7200), initialize=600)
    m.ratio = pyo.Var(bounds=(0.5, 5), initialize=1.5)
    m.feed = pyo.Var(bounds=(500, 9000), initialize=3000)
    product, tar = hide(yields, 2)(m.kelvin, m.seconds, m.ratio)
    m.rows.add(m.feed * product >= random.uniform(1500, 2500))
    m.rows.add(tar <= 0.12)
    volume = m.feed * (1 + m.ratio) * m.seconds / 3.6e6
    return m.feed * (0.8 + 0.05 * m.ratio + 1e-3 * (m.kelvin - 300)) + 60 * volume**0.7, m.feed


FAMILIES = [spring, cantilever, dosing, pumps, heat_pump, reactor]


def _stated(family, seed, hide):
    m = pyo.ConcreteModel()
    m.rows = pyo.ConstraintList()
    cost, amount = family(m, hide, np.random.default_rng(seed))
    m.cost, m.amount = pyo.Objective(expr=cost), pyo.Expression(expr=amount)
    return m


def _twin(family, seed, most=None):
    m = _stated(family, seed, lambda function, _: function)
    try:
        if most is not None:
            # From the given start, a limit that does not bind can lead IPOPT into a worse basin.
            twins.ipopt(m)
            m.rows.add(m.amount <= most)
        return twins.ipopt(m, tol=1e-10), pyo.value(m.amount)
    except RuntimeError:
        return math.inf, math.nan


@cache
def _fee(family, seed):
    """A lot and its price, such that the plain optimum has just begun its eighth lot."""
    cost, amount = _twin(family, seed)
    return amount / 7.2, 0.02 * cost


def optimum(family, seed, form):
    if form not in ("written", "opaque"):
        return _twin(family, seed)[0]
    lot, price = _fee(family, seed)
    fewer = [_twin(family, seed, lots * lot)[0] + price * lots for lots in range(1, 8)]
    return min(_twin(family, seed)[0] + price * 8, *fewer)


def build(family, seed, form, note=lambda arguments: None):
    def hide(function, outputs):
        def simulator(*arguments):
            note(arguments)
            if form == "flaky" and zlib.crc32(repr(arguments).encode()) % 10 == 0:
                raise RuntimeError("The simulator did not converge.")
            values = function(*arguments)
            return [float(f"{value:.6g}") for value in values] if form == "printed" else values

        return pof.blackbox(simulator, outputs=outputs)

    m = _stated(family, seed, hide)
    if form in ("written", "opaque"):
        lot, price = _fee(family, seed)

        def lots(amount):
            return pyo.ceil(amount / lot)

        m.cost.expr += price * (pof.blackbox(lots) if form == "opaque" else lots)(m.amount)
    return m


def cases(form, seeds):
    accuracy = {"accuracy": _PRINTED_ACCURACY} if form == "printed" else {}
    return [
        Case(
            f"{family.__name__} {seed}",
            partial(build, family, seed, form),
            partial(optimum, family, seed, form),
            **accuracy,
        )
        for family in FAMILIES
        for seed in seeds
    ]
