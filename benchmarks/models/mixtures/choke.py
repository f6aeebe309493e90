"""A gapped ferrite choke in SI units: integer turns, a catalogue wire (Set) and a continuous gap.

Reference: enumeration of turns and wire, with a 1-D search over the feasible gaps.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

WIRES = [0.8, 1.0, 1.25, 1.4, 1.6, 1.8, 2.0]  # mm
CORE, WINDOW = 1.73e-4, 2.1e-4  # m2


def choke(turns, wire, gap):
    """Inductance (H), peak flux density (T) and loss (W); the wire is in mm and the gap in m."""
    fringing = 1 + gap / math.sqrt(CORE) * math.log(0.06 / gap)
    inductance = 4e-7 * math.pi * turns**2 * CORE / (gap / fringing + 0.103 / 2200)
    resistance = 2.2e-8 * 0.078 * turns / (math.pi * (wire * 5e-4) ** 2)
    ripple = 6e-4 / inductance
    proximity = 1 + 0.02 * wire**4 * turns * (1 + gap / 2e-3)
    copper = resistance * (6**2 + proximity * ripple**2 / 12)
    swing = 3e-4 / (turns * CORE)
    return inductance, inductance * (6 + ripple / 2) / (turns * CORE), copper + 2500 * swing**2.5


def build():
    m = pyo.ConcreteModel()
    m.turns = pyo.Var(domain=pyo.Integers, bounds=(20, 80), initialize=50)
    m.wire = pyo.Var(domain=pyo.Set(initialize=WIRES), initialize=1.0)
    m.gap = pyo.Var(bounds=(3e-4, 3e-3), initialize=1e-3)
    inductance, flux, loss = pof.blackbox(choke, outputs=3)(m.turns, m.wire, m.gap)
    m.enough = pyo.Constraint(expr=1e6 * inductance >= 200)
    m.saturation = pyo.Constraint(expr=flux <= 0.3)
    m.fits = pyo.Constraint(expr=m.turns * m.wire**2 <= 0.55e6 * WINDOW)
    m.loss = pyo.Objective(expr=loss)
    return m


def solution():
    from scipy.optimize import brentq, minimize_scalar

    def gap_at(turns, output, level):  # both outputs fall as the gap opens
        def excess(gap):
            return choke(turns, 1, gap)[output] - level

        if excess(3e-4) * excess(3e-3) > 0:
            return 3e-3 if excess(3e-3) > 0 else 3e-4
        return brentq(excess, 3e-4, 3e-3, xtol=1e-17)

    found = []
    for turns in range(20, 81):
        low, high = gap_at(turns, 1, 0.3), gap_at(turns, 0, 200e-6)
        for wire in WIRES:
            if low < high and turns * wire**2 <= 0.55e6 * WINDOW:
                r = minimize_scalar(
                    lambda g: choke(turns, wire, g)[2], bounds=(low, high), options={"xatol": 1e-11}
                )
                found += [(choke(turns, wire, g)[2], [turns, wire, g]) for g in (low, r.x, high)]
    return min(found)


def reference():
    return float(solution()[0])
