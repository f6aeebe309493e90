"""Section 5.4 of the paper: a max norm and a rough blackbox of two cubics. The minimum is 0."""

import math

import casadi as ca

import pof_model as pof


@pof.blackbox
def epsilon(x):
    a, b = x
    return (
        math.sin(10 * math.pi * (b - a**3)) / 5
        + math.sin(6 * math.pi * (b - math.exp(-a) + 1)) / 7
        + math.sin(12 * math.pi * math.hypot(a, b)) / 11
    ) ** 2


model = ca.Opti()
y = model.variable(3)
model.minimize(ca.norm_inf(y) + epsilon(ca.vertcat(y[1] - y[0] ** 3, y[0] - y[2] ** 3)))
model.set_initial(y, [1, -1, 0.5])
