"""Heat a batch hydrogenation for most profit. The rate is a smooth blackbox of two states.
Reference: a multiple-shooting twin in CasADi with the rate law written out; no bound is active.
"""

import math

import casadi as ca

import pof_model as pof

CHARGE, ROOM, HOURS = 2.0, 295.0, 3.0  # kmol/m^3, K, h
CAPACITY, UA, REACTION_HEAT = 2.5, 0.8, 30.0  # kWh/K, kW/K, kWh for each kmol/m^3
PRODUCT, UTILITY = 150.0, 0.004  # EUR for each kmol/m^3, EUR/(kW^2 h)


def kinetics(concentration, temperature, exp=math.exp):
    """Langmuir-Hinshelwood, in kmol/(m^3 h)."""
    coldness = 1 / temperature - 1 / 350
    adsorbed = 0.6 * exp(1500 * coldness) * concentration
    return 1.5 * exp(-5000 * coldness) * concentration / (1 + adsorbed) ** 2


def warming(temperature, duty, rate):
    return (duty + REACTION_HEAT * rate - UA * (temperature - ROOM)) / CAPACITY


def build():
    problem = pof.OptimalControl(horizon=HOURS)
    concentration = problem.state("concentration", initial=CHARGE, bounds=(0, 2.5))
    temperature = problem.state("temperature", initial=ROOM, bounds=(285, 410))
    duty = problem.control("duty", bounds=(-150, 200), guess=50)
    rate = pof.blackbox(lambda c, kelvin: kinetics(c, kelvin))(concentration, temperature)
    problem.dynamics(concentration, -rate)
    problem.dynamics(temperature, warming(temperature, duty, rate))
    sales = PRODUCT * (CHARGE - problem.final(concentration))
    problem.maximize(sales - problem.integral(UTILITY * duty**2))
    return problem


def reference(steps=150):
    x, slope = ca.SX.sym("x", 3), ca.SX.sym("slope")  # concentration, temperature, duty
    rate = kinetics(x[0], x[1], ca.exp)
    ode = ca.vertcat(-rate, warming(x[1], x[2], rate), slope)
    system = {"x": x, "p": slope, "ode": ode, "quad": UTILITY * x[2] ** 2 - PRODUCT * rate}
    options = {"simplify": True, "number_of_finite_elements": 1}
    step = ca.integrator("step", "rk", system, 0, HOURS / steps, options).map(steps)
    opti = ca.Opti()
    path = opti.variable(3, steps + 1)
    ends = step(x0=path[:, :-1], p=opti.variable(1, steps))
    opti.subject_to([path[:, 1:] == ends["xf"], path[:2, 0] == [CHARGE, ROOM]])
    opti.subject_to([opti.bounded(0, path[0, :], 2.5), opti.bounded(285, path[1, :], 410)])
    opti.set_initial(path, ca.repmat(ca.DM([1, 340, 50]), 1, steps + 1))
    opti.minimize(ca.sum2(ends["qf"]))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    return float(-opti.solve().value(opti.f))
