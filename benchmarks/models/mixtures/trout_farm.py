"""Feed and oxygen for three trout raceways: one growth simulator used thrice, and an opaque
discharge fee on the season's grams of nitrogen. Reference: SLSQP under each band's ceiling.
"""

import math

import pyomo.environ as pyo

import pof_model as pof

RACEWAYS = [(9.5, 21000), (12.0, 16000), (14.5, 12500)]  # water in C, fish
BANDS = [(2.0e5, 0), (2.6e5, 900), (3.3e5, 2300), (4.2e5, 4900), (math.inf, 9500)]  # g, euros


def season(ration, oxygen, celsius):
    """Gain, feed and nitrogen (g per fish) in 90 days, at a ration in %/day and oxygen in mg/L."""
    appetite = 1.5 * math.exp(-(((celsius - 15) / 8) ** 2)) * (1 - math.exp(-(oxygen - 3) / 2.6))
    mass, feed = 80.0, 0.0
    for _ in range(90):
        metabolic = 0.8 * (mass / 80) ** 0.7
        feed += ration * metabolic
        mass += metabolic * (1.35 * appetite * math.tanh(ration / appetite) - 0.013 * celsius)
    return mass - 80, feed, 0.072 * feed - 0.027 * (mass - 80)


def discharge_fee(grams):
    return next(fee for top, fee in BANDS if grams <= top)


def accounts(simulate, rations, oxygens):
    margin = nitrogen = 0
    for (celsius, fish), ration, oxygen in zip(RACEWAYS, rations, oxygens, strict=False):
        gain, feed, waste = simulate(ration, oxygen, celsius)
        margin += fish * (4.6e-3 * gain - 1.55e-3 * feed) - 55 * (oxygen - 6) ** 2
        nitrogen += fish * waste
    return margin, nitrogen


def build():
    m = pyo.ConcreteModel()
    m.ration = pyo.Var(range(3), bounds=(0.4, 2.2), initialize=1.2)
    m.oxygen = pyo.Var(range(3), bounds=(6, 13), initialize=8)
    simulate = pof.blackbox(season, outputs=3)
    margin, nitrogen = accounts(simulate, m.ration.values(), m.oxygen.values())
    fee = pof.blackbox(discharge_fee)(nitrogen)
    m.profit = pyo.Objective(expr=margin - fee, sense=pyo.maximize)
    return m


def solution():
    from scipy.optimize import minimize

    def best(top, fee):
        top *= 1 - 2e-9  # just short of the jump
        room = {"type": "ineq", "fun": lambda x: 1 - accounts(season, x[:3], x[3:])[1] / top}
        r = minimize(
            lambda x: -accounts(season, x[:3], x[3:])[0] / 1e4, [0.8] * 3 + [8] * 3, tol=1e-13,
            method="SLSQP", bounds=[(0.4, 2.2)] * 3 + [(6, 13)] * 3, constraints=room,
        )  # fmt: skip
        return (-1e4 * r.fun - fee if room["fun"](r.x) > -1e-9 else -math.inf), list(r.x)

    return max(best(*band) for band in BANDS)


def reference():
    return float(solution()[0])
