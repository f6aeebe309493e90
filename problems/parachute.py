"""A parachutist steers through a wind onto a target of scoring rings.

The glide is at a steady airspeed and sink rate. Turning tilts the canopy, which costs forward
speed and effort. The wind blows east and dies away near the ground. Lengths are in hundreds of
metres and times in tens of seconds.
"""

import casadi as ca

import pof_model as pof

FLIGHT, AIRSPEED, WIND, SHARPEST_TURN = 6.0, 0.8, 0.5, 0.7
TARGET = (1.0, 3.5)
# The outer radius and the points of each ring, from the bull's eye out.
RINGS = ((0.1, 10.0), (0.4, 9.5), (0.8, 9.0), (1.4, 7.0), (2.2, 4.0))
EFFORT = 4.0


@pof.blackbox
def points(squared_miss):
    return next((worth for radius, worth in RINGS if squared_miss <= radius**2), 0.0)


model = pof.OptimalControl(horizon=FLIGHT)
east = model.state("east", initial=0)
north = model.state("north", initial=0)
heading = model.state("heading", initial=0)
turn = model.control("turn", bounds=(-SHARPEST_TURN, SHARPEST_TURN))

speed = AIRSPEED * (1 - 0.3 * turn**2)
wind = WIND * (1 - (model.time / FLIGHT) ** 2)
model.dynamics(east, speed * ca.cos(heading) + wind)
model.dynamics(north, speed * ca.sin(heading))
model.dynamics(heading, turn)

squared_miss = (model.final(east) - TARGET[0]) ** 2 + (model.final(north) - TARGET[1]) ** 2
model.maximize(points(squared_miss) - EFFORT * model.integral(turn**2))
