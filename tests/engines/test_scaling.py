"""The user's scaling factors, on a disc so small that it vanishes in any absolute tolerance."""

import math

import casadi as ca
import pyomo.environ as pyo
import pytest

import pof_model as pof
from support import IPOPT_BUILDS

RADIUS = 1e-9


def disc():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=0), pyo.Var(initialize=0)
    model.cost = pyo.Objective(expr=-(model.x + model.y) / RADIUS)
    model.disc = pyo.Constraint(expr=model.x**2 + model.y**2 <= RADIUS**2)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor.update_values(
        [(model.x, 1 / RADIUS), (model.y, 1 / RADIUS), (model.disc, RADIUS**-2)]
    )
    return model


@pytest.mark.parametrize("executable", [None, *IPOPT_BUILDS])
@pytest.mark.parametrize("asked", ["not", "by name", "in a file"])
def test_pyomos_factors(executable, asked, tmp_path):
    (tmp_path / "mine.opt").write_text("nlp_scaling_method user-scaling\n")
    options = {
        "not": {},
        "by name": {"nlp_scaling_method": "user-scaling"},
        "in a file": {"option_file_name": str(tmp_path / "mine.opt")},
    }
    result = pof.solve(disc(), ipopt=executable, ipopt_options=options[asked])
    assert result.objective == pytest.approx(-math.sqrt(2), rel=1e-7)


def test_optis_scales():
    opti = ca.Opti()
    v = opti.variable(2)
    opti.set_linear_scale(v, RADIUS)
    opti.minimize(-ca.sum1(v) / RADIUS)
    opti.subject_to(ca.sumsqr(v) <= RADIUS**2, RADIUS**2)
    assert pof.solve(opti).objective == pytest.approx(-math.sqrt(2), rel=1e-7)


def test_a_violation_counts_in_the_users_scale():
    model = disc()
    model.outside = pyo.Constraint(expr=model.x + model.y >= 2 * RADIUS)
    model.scaling_factor[model.outside] = 1 / RADIUS
    result = pof.solve(model)
    assert result.status == "infeasible"
    assert "disc" in result.message or "outside" in result.message
