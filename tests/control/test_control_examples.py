"""The examples with a blackbox at every time, each against a reference without pof."""

import runpy

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq

import pof_model as pof
from support import PROBLEMS


def test_hot_water_matches_the_calculus_of_variations():
    pytest.importorskip("CoolProp")
    data = runpy.run_path(str(PROBLEMS / "hot_water.py"))
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half, wasteful = (data["HOT"] - data["COLD"]) / 2, data["WASTEFUL"]
    water = data["COLD"] + half * (nodes + 1)
    performance = np.array([data["performance"](degrees) for degrees in water.tolist()])
    holding = data["WALL"] * (water - data["ROOM"]) / performance

    def schedule(constant):
        """The power and the hours spent at each temperature, where the Hamiltonian is constant."""
        power = holding + np.sqrt(holding**2 + wasteful * holding + constant)
        return power, half * weights * data["CAPACITY"] / (performance * (power - holding))

    power, hours = schedule(brentq(lambda c: schedule(c)[1].sum() - data["HOURS"], -0.5, 50))
    result = pof.solve(data["model"])
    assert result.status == "converged"
    assert result.objective == pytest.approx(hours @ (power + power**2 / wasteful), rel=1e-6)
    assert result.trajectories.defect < 1e-6


def test_a_fortnight_of_the_chiller_matches_its_twin():
    data, hours = runpy.run_path(str(PROBLEMS / "chiller_year.py")), 336
    price, demand = data["forecast"](hours)
    opti = ca.Opti()
    load, stored = opti.variable(hours), opti.variable(hours)
    opti.subject_to(opti.bounded(0, load, data["MOST_LOAD"]))
    opti.subject_to(opti.bounded(0, stored, data["STORE"]))
    opti.subject_to(stored == data["KEPT"] * ca.vertcat(stored[-1], stored[:-1]) + load - demand)
    share = load / (data["SHARE_OF_CARNOT"] * data["EVAPORATING"])
    lift = (data["LEAST_LIFT"] * data["CONDENSER"] + load) / (data["CONDENSER"] - share)
    opti.minimize(ca.dot(price, share * lift))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})

    result = pof.solve(data["build"](hours))
    assert result.status == "converged"
    assert result.objective == pytest.approx(opti.solve().value(opti.f), rel=1e-6)
    assert result.calls["power"] <= 3 * hours + 60
