"""A hot oil line (Opti): one of five lagging materials, and a two-axis linear table of prices.

Reference: SLSQP for each material in every cell of SciPy's RegularGridInterpolator.
"""

import math
from collections import namedtuple
from itertools import pairwise, product

import casadi as ca
import numpy as np
from scipy.optimize import brentq

import pof_model as pof

Material = namedtuple("Material", "name k0 k1 price")  # W/m/K, W/m/K2, EUR/m3 a year
MATERIALS = [
    Material("calcium silicate", 0.052, 1.1e-4, 95),
    Material("aerogel", 0.019, 4e-5, 820),
    Material("glass wool", 0.030, 2.4e-4, 48),
    Material("stone wool", 0.034, 1.6e-4, 62),
    Material("foam glass", 0.040, 1.9e-4, 120),
]
BORES, LAYERS = [80, 100, 150, 200], [30, 60, 100, 160]  # mm
FITTED = np.array(  # EUR/m a year for pipe, supports and cladding
    [[14, 16.5, 21, 31], [16, 18, 23.5, 34], [24, 27, 31, 44], [35, 37.5, 44, 55]]
)
OIL, AIR, TOUCH, HEAT = 280, 20, 38, 0.33  # C, C, C, EUR/W a year


def lagging(material, bore, layer):
    """Heat loss (W/m), surface temperature (C) and the material's cost (EUR/m a year)."""
    inner, outer = bore / 1000, (bore + 2 * layer) / 1000

    def shed(skin):
        convection = 1.32 * (skin - AIR) ** 1.25 / outer**0.25
        return math.pi * outer * (convection + 1.7e-8 * ((skin + 273) ** 4 - (AIR + 273) ** 4))

    def conducted(skin):
        k = material.k0 + material.k1 * (OIL + skin) / 2
        return 2 * math.pi * k * (OIL - skin) / math.log(outer / inner)

    skin = brentq(lambda t: conducted(t) - shed(t), AIR, OIL, xtol=1e-13)
    return shed(skin), skin, material.price * math.pi / 4 * (outer**2 - inner**2)


def build():
    opti = ca.Opti()
    k, bore, layer = opti.variable(), opti.variable(), opti.variable()
    opti.set_domain(k, "integer")
    loss, skin, price = pof.blackbox(lagging, outputs=3)(pof.choice(k, MATERIALS), bore, layer)
    fitted = pof.lookup([BORES, LAYERS], FITTED, kind="linear")(bore, layer)
    opti.subject_to([opti.bounded(0, k, 4), opti.bounded(80, bore, 200)])
    opti.subject_to([opti.bounded(30, layer, 160), skin <= TOUCH])
    opti.minimize(HEAT * loss + price + fitted + 26 * (100 / bore) ** 5)
    opti.set_initial(ca.vertcat(bore, layer), [120, 80])
    return opti


def solution():
    from scipy.interpolate import RegularGridInterpolator
    from scipy.optimize import minimize

    fitted = RegularGridInterpolator([BORES, LAYERS], FITTED)

    def search(k, cell):
        def cost(x):
            loss, _, price = lagging(MATERIALS[k], *x)
            return HEAT * loss + price + fitted(x)[0] + 26 * (100 / x[0]) ** 5

        safe = {"type": "ineq", "fun": lambda x: TOUCH - lagging(MATERIALS[k], *x)[1]}
        r = minimize(cost, np.mean(cell, axis=1), bounds=cell, constraints=safe, tol=1e-11)
        return r.fun if safe["fun"](r.x) > -1e-8 else np.inf, [k, *r.x]

    return min(search(k, c) for k in range(5) for c in product(pairwise(BORES), pairwise(LAYERS)))


def reference():
    return float(solution()[0])
