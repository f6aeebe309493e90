"""A car drives from rest to rest through a town and then along a road, as quickly as pays.

Each zone is a phase with its own speed limit. A toll falls on early arrivals, in steps. The
quickest drive takes 60.625 s and pays 12; the best arrives at 65 s and pays 4, for a cost of 69.
"""

import pof_model as pof

TOWN_END, ROAD_END = 300.0, 1200.0  # m
TOWN_LIMIT, ROAD_LIMIT = 15.0, 30.0  # m/s
# Arriving before each time, in seconds, costs as much as this many seconds.
TOLLS = ((65.0, 12.0), (75.0, 4.0))


@pof.blackbox
def toll(arrival):
    return next((price for before, price in TOLLS if arrival < before), 0.0)


model = pof.OptimalControl()
position = model.state("position", initial=0, final=ROAD_END)
speed = model.state("speed", initial=0, final=0, bounds=(0, ROAD_LIMIT))
throttle = model.control("throttle", bounds=(-3, 2))
model.dynamics(position, speed)
model.dynamics(speed, throttle)

town = model.phase("town", duration=(1, 60))
town.subject_to(speed <= TOWN_LIMIT, town.final(position) == TOWN_END)
road = model.phase("road", duration=(1, 90))

model.minimize(model.duration + toll(model.duration))
