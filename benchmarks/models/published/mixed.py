"""Published problems with integers, each with one stepped cost of our own added.

"The handbook" is Floudas and others, Handbook of Test Problems in Local and Global Optimization
(1999). Problems that maximise are negated.
"""

from itertools import combinations

import numpy as np
import pyomo.environ as pyo
from pyomo.environ import exp, log

from models.published.problem import binaries, dot, listed, require, stepped_cases, variables

PROBLEMS = []


@listed(PROBLEMS, 7.66718)
def kocis_grossmann(m, steps):
    """Kocis and Grossmann (1988); the handbook's 12.2.1."""
    (a, b), y = variables(m, "x", [(0, 10)] * 2, [1, 1]), binaries(m, 3)
    require(m, a**2 + y[0] == 1.25, b**1.5 + 1.5 * y[1] == 3)
    require(m, a + y[0] <= 1.6, 1.333 * b + y[1] <= 3, y[2] <= y[0] + y[1])
    return 2 * a + 3 * b + dot([1.5, 2, -0.5], y) + steps.loads(0.4, 0.5, 10)(a)


@listed(PROBLEMS, 1.07654)
def floudas(m, steps):
    """Floudas, Nonlinear and Mixed-Integer Optimization (1995); the handbook's 12.2.2."""
    (a, b), (y,) = variables(m, "x", [(0.2, 1), (-2.22554, -1)]), binaries(m, 1)
    require(m, exp(a - 0.2) + b >= 0, b + 1.1 * y <= -1, a - 1.2 * y <= 0.2)
    return 5 * (a - 0.5) ** 2 - 0.7 * y + 0.8 + steps.loads(0.24, 0.04, 1)(a)


@listed(PROBLEMS, 4.579582)
def yuan(m, steps):
    """Yuan, Zhang, Pibouleau and Domenech (1988); the handbook's 12.2.3."""
    (a, b, c), y = variables(m, "x", [(0, 10)] * 3), binaries(m, 4)
    require(m, sum(y[:3]) + a + b + c <= 5, y[2] ** 2 + a**2 + b**2 + c**2 <= 5.5)
    require(m, y[0] + a <= 1.2, y[1] + b <= 1.8, y[2] + c <= 2.5, y[3] + a <= 1.2)
    require(m, y[1] ** 2 + b**2 <= 1.64, y[2] ** 2 + c**2 <= 4.25, y[1] ** 2 + c**2 <= 4.64)
    choice = (y[0] - 1) ** 2 + (y[1] - 2) ** 2 + (y[2] - 1) ** 2 - log(y[3] + 1)
    miss = (a - 1) ** 2 + (b - 2) ** 2 + (c - 3) ** 2
    return choice + miss + steps.loads(0.9, 0.6, 5)(a + b + c)


@listed(PROBLEMS, 31)
def poern_integers(m, steps):
    """Pörn, Harjunkoski and Westerlund (1999); the handbook's 12.2.5."""
    a, b = variables(m, "x", [(1, 5)] * 2, domain=pyo.Integers)
    require(m, a**1.2 * b**1.7 - 7 * a - 9 * b <= -24)
    require(m, a + 2 * b >= 5, b - 3 * a <= 1, 4 * a - 3 * b <= 11)
    return 7 * a + 10 * b + steps.loads(2.5, 9, 5)(a)


@listed(PROBLEMS, -17)
def poern_mixed(m, steps):
    """Pörn, Harjunkoski and Westerlund (1999); the handbook's 12.2.6."""
    (x,), (k,) = variables(m, "x", [(1, 10)]), variables(m, "k", [(1, 6)], domain=pyo.Integers)
    require(m, 8 * x - 2 * x**0.5 * k**2 + 11 * k + 2 * k**2 - 2 * k**0.5 <= 39)
    require(m, x - k <= 3, 3 * x + 2 * k <= 24)
    return 3 * k - 5 * x + steps.loads(1.8, 3, 10)(x)


@listed(PROBLEMS, 6.00976)
def synthes1(m, steps):
    """Duran and Grossmann (1986), problem 1."""
    (a, b, c), y = variables(m, "x", [(0, 2), (0, 2), (0, 1)]), binaries(m, 3)
    first, second = log(b + 1), log(a - b + 1)
    require(m, 0.8 * first + 0.96 * second >= 0.8 * c, first + 1.2 * second - c - 2 * y[2] >= -2)
    require(m, b <= a, b <= 2 * y[0], a - b <= 2 * y[1], y[0] + y[1] <= 1)
    running = 10 * a - 7 * c - 18 * first - 19.2 * second + 10
    return dot([5, 6, 8], y) + running + steps.loads(0.55, 0.8, 2)(a)


@listed(PROBLEMS, 73.0353)
def synthes2(m, steps):
    """Duran and Grossmann (1986), problem 2."""
    x, y = variables(m, "x", [(0, 2)] * 3 + [(0, 10)] * 2 + [(0, 3)]), binaries(m, 5)
    a, b, c, d, e, f = x
    require(m, d + 2 * f <= a + b + 2 * c, d + 2 * f <= a + b + 0.75 * c)
    require(m, c <= f, 2 * c <= d + 2 * f, e <= 0.5 * d, 0.2 * d <= e)
    require(m, exp(a) <= 1 + 10 * y[0], exp(b / 1.2) <= 1 + 10 * y[1], 1.25 * c <= 10 * y[2])
    require(m, d + e <= 10 * y[3], 2 * (f - c) <= 10 * y[4], y[0] + y[1] == 1, y[3] + y[4] <= 1)
    running = dot([-10, -15, -15, 15, 5, -20], x) + exp(a) + exp(b / 1.2) - 60 * log(d + e + 1)
    return dot([5, 8, 6, 10, 6], y) + running + 140 + steps.loads(0.4, 2.5, 10)(d + e)


@listed(PROBLEMS, -1.923099)
def process_selection(m, steps):
    """Kocis and Grossmann (1987): a chemical is bought, or made by either of two processes."""
    (raw, other_raw, bought, made, other_made), y = variables(m, "x", [(0, 5)] * 5), binaries(m, 3)
    feed = bought + made + other_made
    require(m, made == log(1 + raw), other_made == 1.2 * log(1 + other_raw), 0.9 * feed <= 1)
    require(m, feed <= 5 * y[0], raw <= 5 * y[1], other_raw <= 5 * y[2])
    running = 7 * bought + made + 1.2 * other_made + 1.8 * (raw + other_raw) - 9.9 * feed
    return dot([3.5, 1, 1.5], y) + running + steps.loads(0.7, 0.35, 10)(raw + other_raw)


@listed(PROBLEMS, 99.2396)
def two_reactors(m, steps):
    """Kocis and Grossmann (1989): the choice between two reactors."""
    feed, volume = variables(m, "feed", [(0, 20)] * 2), variables(m, "volume", [(0, 10)] * 2)
    y = binaries(m, 2)
    shares = 0.9 * (1 - exp(-0.5 * volume[0])), 0.8 * (1 - exp(-0.4 * volume[1]))
    require(m, dot(shares, feed) == 10, sum(y) == 1)
    for k in range(2):
        require(m, volume[k] <= 10 * y[k], feed[k] <= 20 * y[k])
    running = dot([7, 6], volume) + 5 * sum(feed)
    return dot([7.5, 5.5], y) + running + steps.loads(1.6, 3, 10)(sum(volume))


@listed(PROBLEMS, 167427.657)
def batch_plant(m, steps):
    """Kocis and Grossmann (1988): two products pass through three stages of parallel vessels."""
    litres, hours = [[2, 3, 4], [4, 6, 3]], [[8, 20, 4], [10, 12, 3]]
    count = variables(m, "count", [(1, 3)] * 3, [3] * 3, pyo.Integers)
    volume = variables(m, "volume", [(250, 2500)] * 3, [2000] * 3)
    batch = variables(m, "batch", [(40, 625)] * 2, [300] * 2)
    cycle = variables(m, "cycle", [(4, 20)] * 2, [10] * 2)
    for i in range(2):
        for j in range(3):
            require(m, volume[j] >= litres[i][j] * batch[i], count[j] * cycle[i] >= hours[i][j])
    require(m, 200 * cycle[0] / batch[0] + 150 * cycle[1] / batch[1] <= 6)
    vessels = dot([250, 500, 340], [n * v**0.6 for n, v in zip(count, volume, strict=True)])
    return vessels + steps.loads(600, 4000, 2500)(volume[2])


def _try_all_gears(_twin):
    """SCIP does not close the gear train's gap, and there are under six million trains."""
    a, b, c, d = np.ix_(*[np.arange(12, 61)] * 4)
    error = 100 / 6.931 - 100 * a * b / (c * d)
    return float(np.min(error**2 + np.ceil((a + b + c + d) / 14.5)))


@listed(PROBLEMS, 0, _try_all_gears)
def gear_train(m, steps):
    """Sandgren (1990). The squared error, 2.7e-12 at best, is weighted to count beside a step."""
    teeth = a, b, c, d = variables(m, "teeth", [(12, 60)] * 4, [24] * 4, pyo.Integers)
    return (100 / 6.931 - 100 * a * b / (c * d)) ** 2 + steps.loads(14.5, 1, 240)(sum(teeth))


@listed(PROBLEMS, 6059.714)
def pressure_vessel(m, steps):
    """Sandgren (1990), as in Kannan and Kramer (1994). Plates come in sixteenths of an inch."""
    plates = variables(m, "plates", [(1, 99)] * 2, [20, 10], pyo.Integers)
    radius, length = variables(m, "x", [(10, 200)] * 2, [50, 100])
    shell, head = (0.0625 * plate for plate in plates)
    require(m, shell >= 0.0193 * radius, head >= 0.00954 * radius)
    require(m, 3.14159265359 * radius**2 * (length + 4 / 3 * radius) / 1296000 >= 1)
    steel = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return steel + welding + steps.loads(48, 180, 200)(length)


@listed(PROBLEMS, -309)
def knapsack(m, steps):
    """Kreher and Stinson, Combinatorial Algorithms (1999)."""
    y = binaries(m, 10)
    weight = dot([23, 31, 29, 44, 53, 38, 63, 85, 89, 82], y)
    require(m, weight <= 165)
    return steps.loads(32.5, 45, 165)(weight) - dot([92, 57, 49, 68, 60, 43, 67, 84, 87, 72], y)


@listed(PROBLEMS, 2745)
def warehouses(m, steps):
    """Bynum and others, Pyomo: Optimization Modeling in Python (2021): two sites of three."""
    miles = [[1956, 1606, 1410, 330], [1096, 1792, 531, 567], [485, 2322, 324, 1236]]
    share, y = [variables(m, f"share{i}", [(0, 1)] * 4) for i in range(3)], binaries(m, 3)
    require(m, sum(y) <= 2, *(sum(row[j] for row in share) == 1 for j in range(4)))
    require(m, *(part <= y[i] for i in range(3) for part in share[i]))
    return sum(map(dot, miles, share)) + steps.loads(0.9, 260, 4)(sum(share[0]))


@listed(PROBLEMS, 11)
def job_shop(m, steps):
    """Raman and Grossmann (1994): three jobs, with no waiting between their stages."""
    hours = [[5, 0, 3], [0, 3, 2], [2, 4, 0]]
    *start, end = variables(m, "x", [(0, 19)] * 4)
    require(m, *(end >= start[i] + sum(hours[i]) for i in range(3)))
    for first, (i, k) in zip(binaries(m, 3), combinations(range(3), 2), strict=True):
        for j in (j for j in range(3) if hours[i][j] and hours[k][j]):
            lead = start[k] + sum(hours[k][:j]) - start[i] - sum(hours[i][:j])
            require(m, lead >= hours[i][j] - 30 * (1 - first), -lead >= hours[k][j] - 30 * first)
    return end + steps.loads(2.5, 1.5, 57)(sum(start))


@listed(PROBLEMS, 2.925)
def portfolio(m, steps):
    """Manne (1986), "alan" in MINLPLib: the least variance with three securities of four."""
    x, y = variables(m, "x", [(0, 1)] * 4), binaries(m, 4)
    require(m, sum(x) == 1, dot([8, 9, 12, 7], x) == 10, sum(y) <= 3)
    require(m, *(x[k] <= y[k] for k in range(4)))
    a, b, c, _ = x
    variance = 4 * a**2 + 6 * b**2 + 10 * c**2 + 6 * a * b - 2 * a * c + 2 * b * c
    return variance + steps.loads(0.17, 0.2, 1)(c)


def cases(form="opaque"):
    return stepped_cases(PROBLEMS, form)
