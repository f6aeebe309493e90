"""A radiotherapy plan of six beams, each on or off. The dose to the hottest tenth of an organ is a
convex kinked blackbox of the monitor units. Reference: an exact MILP twin, solved by HiGHS.
"""

import numpy as np
import pyomo.environ as pyo

import pof_model as pof

ANGLES = np.radians([10, 65, 130, 185, 240, 305])
SETUP = 1.4  # cGy of organ dose that a planner would give to save one beam


def influence(voxels, radius, x0, y0):
    """cGy per monitor unit, for each voxel of a disc (cm) and each beam."""
    k = np.arange(voxels)[:, None] + 0.5
    r = radius * np.sqrt(k / voxels)
    x, y = x0 + r * np.cos(2.39996 * k), y0 + r * np.sin(2.39996 * k)
    depth = 11 + 3 * np.cos(2 * ANGLES) + x * np.cos(ANGLES) + y * np.sin(ANGLES)
    lateral = y * np.cos(ANGLES) - x * np.sin(ANGLES)
    return 1.25 * np.exp(-0.047 * depth) * (0.03 + 0.97 * np.exp(-((lateral / 3.4) ** 6)))


TUMOUR, ORGAN = influence(24, 2.2, 0, 0), influence(80, 2.0, 1.1, -4.3)


def hottest_tenth(units):
    return float(np.sort(ORGAN @ units)[-8:].mean())


def build():
    m = pyo.ConcreteModel()
    m.units = pyo.Var(range(6), bounds=(0, 110), initialize=50)
    m.on = pyo.Var(range(6), domain=pyo.Binary, initialize=1)
    m.rules = pyo.ConstraintList()
    for b in range(6):
        m.rules.add(m.units[b] <= 110 * m.on[b])
        m.rules.add(m.units[b] >= 25 * m.on[b])
    for row in TUMOUR.tolist():
        m.rules.add((190, sum(d * m.units[b] for b, d in enumerate(row)), 208))
    m.harm = pyo.Objective(expr=pof.blackbox(hottest_tenth)(m.units) + SETUP * sum(m.on.values()))
    return m


def solution():
    import highspy

    h = highspy.Highs()
    h.silent()
    h.setOptionValue("mip_rel_gap", 0.0)
    units, on = [h.addVariable(0, 110) for _ in ANGLES], [h.addBinary() for _ in ANGLES]
    level, over = h.addVariable(), [h.addVariable() for _ in ORGAN]
    for u, z in zip(units, on, strict=False):
        h.addConstrs(u <= 110 * z, u >= 25 * z)
    for row in TUMOUR.tolist():
        h.addConstr(190 <= sum(d * u for d, u in zip(row, units, strict=False)) <= 208)
    for row, excess in zip(ORGAN.tolist(), over, strict=False):
        h.addConstr(sum(d * u for d, u in zip(row, units, strict=False)) <= level + excess)
    h.minimize(level + 0.125 * sum(over) + SETUP * sum(on))
    return h.getObjectiveValue(), list(h.vals(units + on))


def reference():
    return float(solution()[0])
