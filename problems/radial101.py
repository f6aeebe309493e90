"""Section 6.2 of the paper: a radius and 100 angles. The minimum is 0, at radius √2."""

import math

import casadi as ca

import pof_model as pof


@pof.blackbox(outputs=100)
def sigma(r):
    return [2 * math.pi * math.log(r, i + 1) if r > 0 else 0.0 for i in range(1, 101)]


@pof.blackbox
def epsilon(r):
    return math.sqrt(abs(r * r - 2)) + math.sin(10 * math.pi * (r - math.sqrt(2))) ** 2 / 10


model = ca.Opti()
radius, angles = model.variable(), model.variable(100)
model.subject_to(radius >= 0)
model.subject_to(model.bounded(0, angles, 2 * math.pi))
spread = ca.sumsqr(ca.sin((angles - sigma(radius)) / 2))
model.minimize(ca.sqrt(radius) / 100 * spread + epsilon(radius))
model.set_initial(radius, 4)
model.set_initial(angles, 1)
