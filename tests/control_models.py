"""Small control problems with known optima, in both front ends."""

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof


def mass_in_casadi(horizon, start_speed=0, end_speed=0, wall=None, **settings):
    """A point mass, without a cost yet."""
    problem = pof.OptimalControl(horizon, **settings)
    p = problem.state("p", initial=0, bounds=(None, wall))
    v = problem.state("v", initial=start_speed, final=end_speed)
    u = problem.control("u")
    problem.dynamics(ca.vertcat(p, v), ca.vertcat(v, u))
    return problem, p, v, u


def mass_in_pyomo(horizon, start_speed=0, end_speed=0, wall=None, stated=()):
    """The same, with `effort`, the integral of u²."""
    model = pyo.ConcreteModel()
    model.t = dae.ContinuousSet(bounds=(0, horizon), initialize=stated)
    model.p = pyo.Var(model.t, bounds=(None, wall))
    model.v = pyo.Var(model.t)
    model.u = pyo.Var(model.t)
    model.dp = dae.DerivativeVar(model.p)
    model.dv = dae.DerivativeVar(model.v)
    # These rules name the model itself, not their argument.
    model.speed = pyo.Constraint(model.t, rule=lambda _, t: model.dp[t] == model.v[t])
    model.force = pyo.Constraint(model.t, rule=lambda _, t: model.dv[t] == model.u[t])
    model.p[0].fix(0)
    model.v[0].fix(start_speed)
    model.v[horizon].fix(end_speed)
    model.effort = dae.Integral(model.t, rule=lambda m, t: m.u[t] ** 2)
    return model


def rest_to_rest(distance, horizon, times):
    """The trajectories of least effort, which is 12 distance² / horizon³."""
    s = times / horizon
    return {
        "p": distance * (3 * s**2 - 2 * s**3),
        "v": distance * 6 * (s - s**2) / horizon,
        "u": distance * (6 - 12 * s) / horizon**2,
    }
