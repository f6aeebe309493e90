"""The paper's eight finite-dimensional problems in closed form, independent of the product.

From Audet, Bouchet and Bourdin (2025), sections 5 and 6. Every infimum is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil, e, exp, floor, inf, log, log1p, pi, sin, sqrt

import numpy as np
from scipy.optimize import brentq


@dataclass
class Paper:
    full: Callable  # φ(y)
    index: Callable  # f(y)
    reduced: Callable  # Φ(x)
    tolerance: float
    starts: list = None
    full_starts: list = None
    shrink: float = 0.5
    grow: float = 1.0

    def __post_init__(self):
        given = self.starts or [self.index(y) for y in self.full_starts]
        self.starts = [np.array(x, dtype=float).ravel() for x in given]


def stair(t):
    return ceil(t) - 1 if t > 0 else floor(t)


def ripples(x):
    (t,) = x
    return abs(stair(t)) + abs(t) * sqrt(1 + sin(2 * pi / t) ** 2) if t else 0.0


def cusp(x):
    (r,) = x
    return abs(r * r - 2) ** 0.5 + 0.1 * sin(10 * pi * (r - sqrt(2))) ** 2 if r >= 0 else inf


def cliff(x):
    gap = x[0] - 4
    return inf if 0 <= gap < 1 / 700 else exp(1 / gap) + 0.2 * abs(gap) ** 0.5


def waves(*pairs):
    return sum(sin(pi * angle) / divisor for angle, divisor in pairs) ** 2


def waves2(x):
    a, b = x
    return waves((10 * (b - a**3), 5), (6 * (b + 1 - exp(-a)), 7), (12 * np.hypot(a, b), 11))


def waves10(z):
    return waves(
        (5 * (z[1] - z[0] ** 3), 5),
        (6 * (z[3] - exp(min(700, -z[1] - z[2])) + 1), 7),
        (7 * np.linalg.norm(z[4:7]), 11),
        (8 * np.prod(z[7:]), 13),
    )


def cubics(y):
    return np.array([y[1] - y[0] ** 3, y[0] - y[2] ** 3])


def least_max_norm(x):
    """The smallest m at which the three intervals for y[0] meet."""

    def overlap(m):
        top = min(m, np.cbrt(m - x[0]), x[1] + m**3)
        return top - max(-m, np.cbrt(-m - x[0]), x[1] - m**3)

    return brentq(overlap, 0, 1 + np.abs(x).sum(), xtol=1e-15) if overlap(0) < 0 else 0.0


def growth(j, z):
    return z + (1 + j / 10) ** z - 1


def ten_sums(y):
    return np.array(
        [growth(j + 1, row[9]) - row[:9].sum() for j, row in enumerate(y.reshape(10, 10))]
    )


def least_one_norm(x):
    def root(j, level):
        top = log1p(abs(level)) / log(1 + j / 10) + 1
        return brentq(lambda z: growth(j, z) - level, -abs(level) - 1, top, xtol=1e-15)

    return sum(abs(root(j + 1, level)) for j, level in enumerate(x))


def targets101(t):
    i = np.arange(101.0)
    steps = [2 * (1 + (k - 1) / 5) * stair(t / k) for k in range(1, 26)]
    return np.r_[
        t, steps, 25 * np.sin((i[26:51] - 25) / 5 * pi * t), t - 10 / i[51:76], i[76:] / 10
    ]


def polar(y, best_angles):
    radius, angles = y[0], y[1:]
    if radius < 0 or angles.min() < 0 or angles.max() > 2 * pi:
        return inf
    if radius == 0:
        return cusp([0])
    return sqrt(radius) * np.mean(np.sin((angles - best_angles(radius)) / 2) ** 2) + cusp([radius])


def products(y):
    return np.prod(y.reshape(20, 5), axis=1)


def ordered100(y):
    if y[0] <= 0 or (y[1:] < y[:-1]).any():
        return inf
    ratios = np.divide.outer(products(y), products(y))
    return np.log1p((ratios - 1) ** 2).sum() + cliff([products(y).sum() / 5])


def hyperbola(y):
    return (
        log1p((y[0] ** 2 / (1 + y[1] ** 2) - 1) ** 2) + cliff([y[0] * y[1]]) if y[0] >= 0 else inf
    )


def six(low, high, size):
    return list(np.random.default_rng(0).uniform(low, high, (6, size)))


def first(y):
    return y[:1]


RAMP = np.arange(1, 101) / 100
PAPER = {
    "mono": Paper(
        lambda y: (y[1] - 2 * stair(y[0])) ** 2 + ripples(y[:1]),
        first,
        ripples,
        1e-8,
        [side * t for side in (1, -1) for t in (9.753, pi, sqrt(2), e + 1)],
    ),
    "radial": Paper(
        lambda y: polar(y, lambda r: pi - 2 * pi * log(r, 2)),
        first,
        cusp,
        1e-4,
        [0, 1 / 32, 3 * sqrt(2), 4 * pi, 5, e, e**2, e**3],
    ),
    "nonlinear": Paper(
        hyperbola,
        lambda y: np.array([y[0] * y[1]]),
        cliff,
        1e-4,
        [-(e**2), -pi, -sqrt(2), e, 3 * sqrt(2), 2 * e**2, 4 * pi, e**3],
    ),
    "dim2": Paper(
        lambda y: np.abs(y).max() + waves2(cubics(y)),
        cubics,
        lambda x: least_max_norm(x) + waves2(x),
        1e-6,
        [
            (-2, 2),
            (-1 / 100, e**2),
            (-pi / 2, 1.75),
            (-pi / 4, sqrt(e)),
            (1 / 4, 1 / 4),
            (1.5 * pi, 1 / sqrt(8)),
            (e**2, 2 * pi),
            (e**2, -1 / 11),
        ],
        shrink=0.75,
        grow=2.0,
    ),
    "mono101": Paper(
        lambda y: np.sum((y - targets101(y[0])) ** 2) + ripples(y[:1]),
        first,
        ripples,
        1e-8,
        full_starts=six(-30, 30, 101),
    ),
    "radial101": Paper(
        lambda y: polar(y, lambda r: 2 * pi * log(r) / np.log(np.arange(2, 102))),
        first,
        cusp,
        1e-4,
        full_starts=six(0, 2 * pi, 101),
    ),
    "nonlinear100": Paper(
        ordered100,
        lambda y: np.array([products(y).sum() / 5]),
        lambda x: cliff(x) if x[0] > 0 else inf,
        1e-4,
        full_starts=[
            RAMP,
            np.full(100, 0.5),
            2 * RAMP,
            *(RAMP - u / 100 for u in six(0, 1, 100)[:3]),
        ],
        grow=2.0,
    ),
    "dim10": Paper(
        lambda y: np.abs(y).sum() + waves10(ten_sums(y)),
        ten_sums,
        lambda x: least_one_norm(x) + waves10(x),
        1e-3,
        full_starts=six(-5, 5, 100),
        shrink=0.75,
        grow=2.0,
    ),
}


def random_indices(name, count, seed=0):
    """Across the region that the problem's starts span, and at every scale near the origin."""
    random = np.random.default_rng(seed)
    reach = {"dim2": 8, "dim10": 15, "mono101": 30}.get(name, 20)
    size = (count, len(PAPER[name].starts[0]))
    indices = reach * random.uniform(-1, 1, size) * 10 ** -random.exponential(0.5, (count, 1))
    return np.abs(indices) if name in ("radial", "radial101", "nonlinear100") else indices
