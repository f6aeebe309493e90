"""The route through an AMPL-protocol executable, with pounce standing in for IPOPT."""

from importlib.resources import files

import casadi as ca
import pytest

import pof_model as pof
from paper import PAPER, random_indices
from support import PROBLEMS, pof_solve

# The command of that name is a Python script that takes a second to start this binary.
POUNCE = str(files("pounce") / "bin" / "pounce")


def test_a_whole_solve():
    result = pof.solve(pof.load(PROBLEMS / "freight.py"), ipopt=POUNCE)
    assert result.objective == pytest.approx(3775.630625, rel=1e-7)


@pytest.mark.parametrize("name", ["radial", "dim2", "dim10"])
def test_the_oracle_keeps_its_reductions_and_starts(name):
    phi = pof.reformulate(pof.load(PROBLEMS / f"{name}.py"), ipopt=POUNCE)
    for x in random_indices(name, 2):
        assert phi(x) == pytest.approx(PAPER[name].reduced(x), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("executable", [None, POUNCE])
def test_options_reach_the_solver(executable):
    model = ca.Opti()
    y = model.variable(2)
    model.minimize(ca.sum1(ca.cosh(y - 20)))
    assert pof.solve(model, ipopt=executable).objective == pytest.approx(2)
    hobbled = pof.solve(model, ipopt=executable, ipopt_options={"max_iter": 1})
    assert "did not converge" in hobbled.message
    with pytest.raises(pof.ModelError, match="no_such_option"):
        pof.solve(model, ipopt=executable, ipopt_options={"no_such_option": 1})


@pytest.mark.parametrize("wanted", ["idaes", "no/such/ipopt"])
def test_a_missing_binary_names_the_remedy(wanted, tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    run = pof_solve(PROBLEMS / "freight.py", "--ipopt", wanted)
    assert run.returncode == 2
    assert "idaes get-extensions" in run.stderr
