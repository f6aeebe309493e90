"""The route through an AMPL-protocol executable, with pounce and with real builds of IPOPT."""

from importlib.resources import files

import numpy as np
import pyomo.environ as pyo
import pytest

import pof_model as pof
from paper import PAPER, random_indices
from pof_model.frontends.frontend import translate
from pof_solvers.core.clock import Clock
from pof_solvers.engines.executable import ExecutableIpopt
from pof_solvers.engines.ipopt import BundledIpopt
from pof_solvers.engines.nlp import Ending, Instance
from support import IPOPT_BUILDS, PROBLEMS, pof_solve

# The command of that name is a Python script that takes a second to start this binary.
POUNCE = str(files("pounce") / "bin" / "pounce")


EXECUTABLES = [pytest.param(POUNCE, id="pounce"), *IPOPT_BUILDS]


def test_a_whole_solve():
    result = pof.solve(pof.load(PROBLEMS / "freight.py"), ipopt=POUNCE)
    assert result.objective == pytest.approx(3775.630625, rel=1e-7)


@pytest.mark.parametrize("executable", IPOPT_BUILDS)
def test_the_oracle_on_a_real_build(executable):
    phi = pof.reformulate(pof.load(PROBLEMS / "freight.py"), ipopt=executable)
    assert phi([120]) > phi([144]) == pytest.approx(-3775.630625, rel=1e-7)


@pytest.mark.parametrize("name", ["radial", "dim2", "dim10"])
def test_the_oracle_keeps_its_reductions_and_starts(name):
    phi = pof.reformulate(pof.load(PROBLEMS / f"{name}.py"), ipopt=POUNCE)
    for x in random_indices(name, 2):
        assert phi(x) == pytest.approx(PAPER[name].reduced(x), rel=1e-6, abs=1e-6)


def curved(objective, **declaration):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=1, **declaration), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=objective(model.x) + pyo.cosh(model.y - 2) - 1)
    return model


def one_solve(model, executable, options):
    """By the backend alone, since a whole run recovers from a hobbled IPOPT."""
    program = translate(model).problem.program
    backend = (
        ExecutableIpopt(program, executable, options, Clock())
        if executable
        else BundledIpopt(program, options, Clock())
    )
    limits = program.lower, program.upper, program.row_lower, program.row_upper
    start = np.array(
        [program.graph.data[symbol].value for symbol in program.variables], dtype=float
    )
    return backend.solve(Instance(np.empty(0), 1.0, start, *limits), "cold")


@pytest.mark.parametrize("executable", [None, *EXECUTABLES])
def test_options_reach_the_solver(executable):
    model = curved(lambda x: pyo.cosh(x - 20))
    assert one_solve(model, executable, {}).point == pytest.approx([20, 2])
    assert one_solve(model, executable, {"max_iter": 1}).ending is Ending.FAILED
    with pytest.raises(pof.ModelError, match="no_such_option"):
        pof.solve(model, ipopt=executable, ipopt_options={"no_such_option": 1})


@pytest.mark.parametrize("wanted", ["idaes", "no/such/ipopt"])
def test_a_missing_binary_names_the_remedy(wanted, tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    run = pof_solve(PROBLEMS / "freight.py", "--ipopt", wanted)
    assert run.returncode == 2
    assert "idaes get-extensions" in run.stderr


@pytest.mark.parametrize("executable", IPOPT_BUILDS)
def test_an_unbounded_model(executable):
    assert pof.solve(curved(lambda x: -x), ipopt=executable).status == "unbounded"


@pytest.mark.parametrize("executable", EXECUTABLES)
def test_a_condition_and_a_row_that_becomes_constant(executable):
    model = curved(lambda x: pyo.Expr_if(x >= 2, (x - 3) ** 2, 5 + x**2), bounds=(0, 9))
    switch = pof.blackbox(lambda x: float(x > 1))
    model.row = pyo.Constraint(expr=switch(model.x) * model.y >= 1)
    model.idle = pyo.Constraint(expr=(1 - switch(model.x)) * pyo.exp(model.y) <= 9)
    assert pof.solve(model, ipopt=executable).objective == pytest.approx(0, abs=1e-6)
    phi = pof.reformulate(model, ipopt=executable)
    assert phi([0.5]) == np.inf
    assert phi([1.5]) == pytest.approx(7.25)


@pytest.mark.parametrize("executable", [None, *IPOPT_BUILDS])
def test_multipliers_have_casadis_signs(executable):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(4), bounds=lambda _, i: [(1, 9), (-9, -2), (None, None), (None, None)][i]
    )
    model.cost = pyo.Objective(expr=sum(x**2 for x in model.x.values()))
    model.above = pyo.Constraint(expr=model.x[2] >= 3)
    model.below = pyo.Constraint(expr=model.x[3] ** 3 <= -8)
    model.x.set_values(dict(enumerate([2, -3, 4, -3])))
    attempt = one_solve(model, executable, {})
    # The gradient of the objective, plus the multipliers times those of the limits, is zero.
    assert attempt.duals[0] == pytest.approx([-2, 4, 0, 0], abs=1e-6)
    assert attempt.duals[1] == pytest.approx([-6, 4 / 12], abs=1e-6)


@pytest.mark.parametrize("executable", [None, *IPOPT_BUILDS])
def test_a_file_of_options_is_read_only_if_it_is_named(executable, tmp_path, monkeypatch):
    (folder := tmp_path / "my runs").mkdir()
    (folder / "ipopt.opt").write_text("# Left by another program.\nmax_iter 0\n")
    monkeypatch.chdir(folder)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    model = curved(lambda x: pyo.cosh(x - 9))
    assert one_solve(model, executable, {}).point == pytest.approx([9, 2])
    assert one_solve(model, executable, {"option_file_name": "ipopt.opt"}).point.tolist() == [1, 1]
    assert (
        "ipopt.opt in the working folder was skipped" in pof.solve(model, ipopt=executable).message
    )
    with pytest.raises(pof.ModelError, match=r"'gone\.opt', which does not exist"):
        pof.solve(
            curved(pyo.cosh), ipopt=executable, ipopt_options={"option_file_name": "gone.opt"}
        )


@pytest.mark.parametrize("executable", [None, *IPOPT_BUILDS])
def test_limits_of_1e19_or_more_count(executable):
    model = curved(lambda x: -x)
    model.disc = pyo.Constraint(expr=model.x**2 <= 1e20)
    assert pof.solve(model, ipopt=executable).objective == pytest.approx(-1e10)
    bounded = pof.solve(curved(lambda x: -x, bounds=(0, 1e25)), ipopt=executable)
    assert (bounded.status, bounded.objective) == ("converged", pytest.approx(-1e25))
    idle = curved(lambda x: pyo.cosh(x - 3), bounds=(-1e30, 1e30))
    assert pof.solve(idle, ipopt=executable).objective == pytest.approx(1)
