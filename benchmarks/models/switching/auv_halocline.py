"""An underwater vehicle dives in a fjord, in free time, on least energy (J). Its buoyancy is a
blackbox of the depth, which steps at the halocline.
Reference: a two-phase multiple-shooting twin in CasADi, with both durations free.
"""

import casadi as ca
import pyomo.environ as pyo
from pyomo import dae

import pof_model as pof

MASS, DRAG = 450.0, 35.0  # kg, N s^2/m^2
HALOCLINE, SURVEY = 18.0, 45.0  # m
BRACKISH, SALT = 20.0, 75.0  # net buoyancy, N
HOTEL, THRUSTER = 60.0, 0.01  # W, W/N^2


def build():
    buoyancy = pof.blackbox(lambda depth: BRACKISH if depth < HALOCLINE else SALT)
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.seconds = pyo.Var(bounds=(20, 200), initialize=60)
    m.depth = pyo.Var(m.t, bounds=(0, 60), initialize=lambda m, t: SURVEY * t)
    m.speed = pyo.Var(m.t, bounds=(0, 3), initialize=1)
    m.thrust = pyo.Var(m.t, bounds=(-250, 250), initialize=80)
    m.ddepth = dae.DerivativeVar(m.depth)
    m.dspeed = dae.DerivativeVar(m.speed)
    m.sinking = pyo.Constraint(m.t, rule=lambda m, t: m.ddepth[t] == m.seconds * m.speed[t])

    @m.Constraint(m.t)
    def newton(m, t):
        force = m.thrust[t] - buoyancy(m.depth[t]) - DRAG * m.speed[t] ** 2
        return MASS * m.dspeed[t] == m.seconds * force

    m.depth[0].fix(0)
    m.depth[1].fix(SURVEY)
    m.speed[0].fix(0)
    m.speed[1].fix(0)
    m.power = dae.Integral(m.t, rule=lambda m, t: HOTEL + THRUSTER * m.thrust[t] ** 2)
    m.energy = pyo.Objective(expr=m.seconds * m.power)
    return m


def reference(steps=100):
    x, p = ca.SX.sym("x", 3), ca.SX.sym("p", 3)  # depth, speed, thrust; slope, seconds, buoyancy
    ode = ca.vertcat(p[1] * x[1], p[1] * (x[2] - p[2] - DRAG * x[1] ** 2) / MASS, p[0])
    system = {"x": x, "p": p, "ode": ode, "quad": p[1] * (HOTEL + THRUSTER * x[2] ** 2)}
    options = {"simplify": True, "number_of_finite_elements": 1}
    step = ca.integrator("step", "rk", system, 0, 1 / steps, options).map(steps)
    opti, energy, start = ca.Opti(), 0, ca.DM([0, 0])
    for top, bottom, buoyancy in [(0, HALOCLINE, BRACKISH), (HALOCLINE, SURVEY, SALT)]:
        path, seconds = opti.variable(3, steps + 1), opti.variable()
        held = ca.repmat(ca.vertcat(seconds, buoyancy), 1, steps)
        ends = step(x0=path[:, :-1], p=ca.vertcat(opti.variable(1, steps), held))
        opti.subject_to([path[:, 1:] == ends["xf"], path[:2, 0] == start, path[0, -1] == bottom])
        opti.subject_to(opti.bounded(5, seconds, 100))
        opti.set_initial(seconds, bottom - top)
        opti.set_initial(path[1, :], 1)
        energy, start = energy + ca.sum2(ends["qf"]), path[:2, -1]
    opti.subject_to(start[1] == 0)
    opti.minimize(energy)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return float(opti.solve().value(energy))
