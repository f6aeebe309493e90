"""The models around real simulators, each against a scan of its index that uses no part of pof."""

import itertools
import runpy
import shutil

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq, minimize_scalar

import pof_model as pof
from support import PROBLEMS


def check(names, phi, first, second, **options):
    """pof must match the reference at its own index, and beat every point of a zooming scan."""
    result = pof.solve(names["model"], tolerance=1e-4, max_evaluations=200, **options)
    assert result.feasible
    assert result.objective == pytest.approx(phi(*result.x), rel=1e-6)
    lower, upper = np.transpose([first, second])
    low, high = lower, upper
    for _ in range(3):
        grid = np.array(list(itertools.product(*np.linspace(low, high, 7).T)))
        values = [phi(*index) for index in grid]
        best, step = grid[np.argmin(values)], (high - low) / 6
        low, high = np.maximum(best - step, lower), np.minimum(best + step, upper)
    assert min(values) * (1 - 5e-3) <= result.objective <= min(values) * (1 + 1e-4)
    return result


def test_the_recycle_flowsheet():
    pytest.importorskip("cantera")
    names = runpy.run_path(str(PROBLEMS / "recycle.py"))

    def phi(temperature, space_time):
        left, made, heat = names["crack"](temperature, space_time)
        feed = 100 / made
        volume = space_time * feed * 8.314 * temperature / 2e5
        separation = minimize_scalar(
            lambda s: 9 * (1 - (1 - np.exp(-s)) * left) + 0.25 * s, bounds=(0, 8), method="bounded"
        )
        coil = 15 * volume * np.exp((temperature - 1000) / 30)
        return feed * (separation.fun + 0.008 * heat) + coil

    result = check(names, phi, (1000, 1250), (0.05, 2))
    assert result.value(names["model"].recycle) > 10


def test_the_heat_pump_plant_from_a_start_where_coolprop_fails():
    pytest.importorskip("CoolProp")
    names = runpy.run_path(str(PROBLEMS / "heat_pump.py"))
    demand, insulation = names["DEMAND"], names["INSULATION_PRICE"]

    def phi(evaporating, condensing):
        try:
            performance = names["performance"](evaporating, condensing)
        except ValueError:
            return np.inf
        most = names["RADIATORS"] * (condensing - 20)

        def plan(price):
            """Each building on its own, when pumped heat has this price."""
            if price >= 0.13:
                return 0 * demand, np.minimum(0.13 / (2 * insulation), 0.4 * demand)
            saved = np.clip(demand - most, price / (2 * insulation), 0.13 / (2 * insulation))
            saved = np.minimum(saved, 0.4 * demand)
            return np.minimum(most, demand - saved), saved

        def dual(price):
            pumped, saved = plan(price)
            cost = price * pumped + 0.13 * (demand - pumped - saved) + insulation * saved**2
            return cost.sum() - (price - 0.18 / performance) * river

        def overdrawn(price):
            return plan(price)[0].sum() - river

        river, price = 150 * (10 - evaporating) / (1 - 1 / performance), 0.18 / performance
        return dual(brentq(overdrawn, price, 0.13, xtol=1e-14) if overdrawn(price) > 0 else price)

    result = check(names, phi, (-20, 8), (30, 100), x0=[0, 85])
    assert len(result.variables) >= 100
    assert "critical" in result.history[0].cause


@pytest.mark.skipif(shutil.which("awk") is None, reason="needs awk")
def test_the_cooling_fins():
    names = runpy.run_path(str(PROBLEMS / "cooling_fin.py"))
    loads = np.array(names["LOADS"])

    def phi(length, diameter):
        span, width = length / 1000, diameter / 1000

        def balance(_, state):
            loss = 25 * (state[0] - 300) + 0.9 * 5.67e-8 * (state[0] ** 4 - 300**4)
            return [state[1], span**2 * 4 / (200 * width) * loss]

        mesh = np.linspace(0, 1, 30)
        fin = solve_bvp(
            balance, lambda tip, base: [tip[1], base[0] - 400], mesh, [380 + 0 * mesh, 0 * mesh]
        )
        per_pin = 200 * np.pi * width**2 / 4 * fin.y[1, -1] / span
        per_watt = (0.02 + 4e-5 * np.pi / 4 * diameter**2 * length) / per_pin
        water = np.clip(per_watt / 8e-4, loads - 1000 * per_pin, loads)
        return (per_watt * (loads - water) + 4e-4 * water**2).sum()

    check(names, phi, (10, 150), (1, 10))
