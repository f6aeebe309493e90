"""A bead slides without friction towards a target, and pays for the ring that it ends on.

A function that pof cannot see into tells the ring from the final point. The quickest slide to any
point is a cycloid, so the best one ends on the edge of a ring. Here that is the second from the
centre.
"""

import math

import casadi as ca

import pof_model as pof

GRAVITY = 9.81  # m/s²
CENTRE = (8.0, 4.0)  # m across, and m down
# The radius of each ring in m, and its penalty in seconds.
RINGS, MISS = ((0.6, 0.0), (1.6, 0.05), (3.2, 0.3)), 1.5


@pof.blackbox
def penalty(across, down):
    distance = math.dist((across, down), CENTRE)
    return next((seconds for radius, seconds in RINGS if distance <= radius), MISS)


model = pof.OptimalControl(horizon=(0.4, 3))
across = model.state("across", initial=0, bounds=(0, 12))
down = model.state("down", initial=0, bounds=(0, 8))
speed = model.state("speed", initial=0)
# From the vertical.
angle = model.control("angle", bounds=(0, math.pi), guess=1)
model.dynamics(across, speed * ca.sin(angle))
model.dynamics(down, speed * ca.cos(angle))
model.dynamics(speed, GRAVITY * ca.cos(angle))
model.minimize(model.duration + penalty(model.final(across), model.final(down)))
