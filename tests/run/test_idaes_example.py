"""problems/flash_plant.py, initialised by IDAES, against one IPOPT solve for each boiler size."""

import os
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common import Executable
from pyomo.util.check_units import assert_units_consistent

import pof_model as pof
from support import IPOPT_BUILDS, problem_module

pytest.importorskip("idaes")


@pytest.mark.parametrize("executable", IPOPT_BUILDS[:1])
def test_the_flowsheet(executable, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(executable).parent}{os.pathsep}{os.environ['PATH']}")
    Executable("ipopt").rehash()
    model = problem_module("flash_plant").create_model()
    assert_units_consistent(model.profit)

    twin = model.clone()
    load, duty = -twin.fs.condenser.heat_duty[0] / 1000, twin.fs.heater.heat_duty[0]
    twin.electricity.expr, twin.boiler.expr = 800 * (0.15 * load + 4 * pyo.exp(load / 90)), 0
    profits = {}
    for modules in range(3, 9):
        duty.setub(40e3 * modules)
        solved = pyo.SolverFactory("ipopt", executable=executable).solve(twin)
        pyo.assert_optimal_termination(solved)
        profits[modules] = pyo.value(twin.profit) - 15000 * modules

    result = pof.solve(model)
    assert result.objective == pytest.approx(max(profits.values()), rel=1e-5)
    assert pyo.value(model.boiler) == 15000 * max(profits, key=profits.get)
    assert pyo.value(model.profit) == pytest.approx(result.objective)
