"""Section 5.2 of the paper: blackboxes of the radius. The minimum is 0, at radius √2."""

import math

import casadi as ca

import pof_model as pof


@pof.blackbox
def sigma(r):
    return math.pi - 2 * math.pi * math.log2(r) if r > 0 else 0.0


@pof.blackbox
def epsilon(r):
    return math.sqrt(abs(r * r - 2)) + math.sin(10 * math.pi * (r - math.sqrt(2))) ** 2 / 10


model = ca.Opti()
radius, angle = model.variable(), model.variable()
model.subject_to(radius >= 0)
model.subject_to(model.bounded(0, angle, 2 * math.pi))
model.minimize(ca.sqrt(radius) * ca.sin((angle - sigma(radius)) / 2) ** 2 + epsilon(radius))
model.set_initial(radius, 5)
model.set_initial(angle, 1)
