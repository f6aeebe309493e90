"""Ramp up a water main and deliver a set volume with least mean square pump head (m^2).
The friction is a smooth blackbox of the velocity, by Colebrook's iteration.
Reference: a multiple-shooting twin in CasADi with the iteration unrolled.
"""

import math

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof

LENGTH, BORE, ROUGHNESS, LIFT = 2500.0, 0.3, 1.5e-4, 12.0  # m
AREA, G = math.pi * BORE**2 / 4, 9.81
SLOW, FAST = 0.5, 2.2  # m/s
SECONDS, BATCH = 90.0, 10.5  # s, m^3


def head_loss(velocity, log10=math.log10):
    reynolds, root = velocity * BORE / 1.1e-6, 7.0
    for _ in range(12):
        root = -2 * log10(ROUGHNESS / (3.7 * BORE) + 2.51 * root / reynolds)
    return LENGTH / BORE * velocity**2 / (2 * G * root**2)


def build():
    friction = pof.blackbox(lambda velocity: head_loss(velocity))
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, SECONDS))
    m.velocity = pyo.Var(m.t, bounds=(0.2, 3.5), initialize=1.5)
    m.volume = pyo.Var(m.t, initialize=0)
    m.head = pyo.Var(m.t, bounds=(0, 120), initialize=35)
    m.acceleration = dae.DerivativeVar(m.velocity)
    m.flow = dae.DerivativeVar(m.volume)
    m.delivery = pyo.Constraint(m.t, rule=lambda m, t: m.flow[t] == AREA * m.velocity[t])

    @m.Constraint(m.t)
    def momentum(m, t):
        return LENGTH / G * m.acceleration[t] == m.head[t] - LIFT - friction(m.velocity[t])

    m.velocity[0].fix(SLOW)
    m.velocity[SECONDS].fix(FAST)
    m.volume[0].fix(0)
    m.volume[SECONDS].fix(BATCH)
    m.duty = dae.Integral(m.t, rule=lambda m, t: m.head[t] ** 2 / SECONDS)
    m.cost = pyo.Objective(expr=m.duty)
    return m


def reference(steps=100):
    x, slope = ca.SX.sym("x", 3), ca.SX.sym("slope")  # velocity, volume, head
    ode = ca.vertcat(G / LENGTH * (x[2] - LIFT - head_loss(x[0], ca.log10)), AREA * x[0], slope)
    system = {"x": x, "p": slope, "ode": ode, "quad": x[2] ** 2 / SECONDS}
    options = {"simplify": True, "number_of_finite_elements": 1}
    step = ca.integrator("step", "rk", system, 0, SECONDS / steps, options).map(steps)
    opti = ca.Opti()
    path = opti.variable(3, steps + 1)
    ends = step(x0=path[:, :-1], p=opti.variable(1, steps))
    opti.subject_to(path[:, 1:] == ends["xf"])
    opti.subject_to([path[:2, 0] == [SLOW, 0], path[:2, -1] == [FAST, BATCH]])
    opti.set_initial(path[0, :], 1.5)
    opti.minimize(ca.sum2(ends["qf"]))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return float(opti.solve().value(opti.f))
