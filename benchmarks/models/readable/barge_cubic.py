"""A barge crosses a shoal (OptimalControl): a cubic fuel table, and a crew paid by the hour begun.

Reference: with distance as the clock, the best speed at each place for a price on time, found by
bisection on SciPy's not-a-knot spline; the price is set to meet each whole hour.
"""

import casadi as ca
import numpy as np

import pof_model as pof

SPEEDS, DEPTHS = np.linspace(2, 22, 21), np.linspace(2, 11, 19)  # km/h, m
FUEL = 7 + 0.021 * SPEEDS[:, None] ** 3 * (1 + 2.6 * np.exp(-DEPTHS / 2.8))  # l/h
ROUTE, STREAM, DIESEL, CREW = 62, 2.0, 1.3, 135  # km, km/h against, EUR/l, EUR/h


def depth(km, cos=np.cos):
    return 6.4 + 1.7 * cos(2 * np.pi * km / ROUTE)


def build():
    burn = pof.lookup([SPEEDS, DEPTHS], FUEL, kind="cubic")
    trip = pof.OptimalControl(horizon=(4.5, 9))
    place = trip.state("place", initial=0, final=ROUTE, bounds=(0, ROUTE))
    fuel = trip.state("fuel", initial=0)
    speed = trip.control("speed", bounds=(6, 18), guess=12)
    trip.dynamics(place, speed - STREAM)
    trip.dynamics(fuel, burn(speed, depth(place, ca.cos)))
    trip.minimize(DIESEL * trip.final(fuel) + CREW * ca.ceil(trip.duration))
    return trip


def solution():
    from scipy.interpolate import RectBivariateSpline
    from scipy.optimize import brentq

    burn = RectBivariateSpline(SPEEDS, DEPTHS, FUEL).ev
    depths = depth((np.arange(400) + 0.5) * ROUTE / 400)

    def voyage(price):
        """Hours and litres, when an hour is worth so many litres."""
        low, high = np.full(400, 6.0), np.full(400, 18.0)
        for _ in range(50):
            v = (low + high) / 2
            fast = burn(v, depths, dx=1) * (v - STREAM) > burn(v, depths) + price
            low, high = np.where(fast, low, v), np.where(fast, v, high)
        hours = ROUTE / 400 / (v - STREAM)
        return hours.sum(), hours @ burn(v, depths)

    def arrive(hours):  # slower is thriftier all the way to nine hours
        price = brentq(lambda p: voyage(p)[0] - hours, 0, 1000)
        return DIESEL * voyage(price)[1] + CREW * hours, [hours]

    return min(map(arrive, range(5, 10)))


def reference():
    return float(solution()[0])
