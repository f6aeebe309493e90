"""Residuals and starts from Moré, Garbow and Hillstrom (1981) and Moré and Wild (2009)."""

import numpy as np

_BARD = [0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.1, 4.39]
_KOWALIK = [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def helical_valley(x):
    turn = np.arctan(x[1] / x[0]) / 2 / np.pi + 0.5 * (x[0] < 0)
    return np.array([10 * (x[2] - 10 * turn), 10 * (np.hypot(x[0], x[1]) - 1), x[2]])


def powell_singular(x):
    a, b, c, d = x
    return np.array([a + 10 * b, 5**0.5 * (c - d), (b - 2 * c) ** 2, 10**0.5 * (a - d) ** 2])


def freudenstein_roth(x):
    a, b = x
    return np.array([a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((1 + b) * b - 14) * b])


def bard(x):
    u = np.arange(1, 16)
    return _BARD - x[0] - u / ((16 - u) * x[1] + np.minimum(u, 16 - u) * x[2])


def kowalik_osborne(x):
    u = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
    return _KOWALIK - x[0] * u * (u + x[1]) / (u * (u + x[2]) + x[3])


def box(x):
    t = np.arange(1, 11) / 10
    return np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))


def jennrich_sampson(x):
    i = np.arange(1, 11)
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def watson(x):
    t, curve = np.arange(1, 30) / 29, np.polynomial.Polynomial(x)
    return np.r_[curve.deriv()(t) - curve(t) ** 2 - 1, x[0], x[1] - x[0] ** 2 - 1]


def chebyquad(x):
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, len(x)).mean(axis=0)[1:]
    return means + [0 if i % 2 else 1 / (i * i - 1) for i in range(1, len(x) + 1)]


def brown_almost_linear(x):
    return np.r_[x[:-1] + x.sum() - len(x) - 1, x.prod() - 1]


def cube(x):
    return np.r_[x[0] - 1, 10 * (x[1:] - x[:-1] ** 3)]


def beale(x):
    return [1.5, 2.25, 2.625] - x[0] * (1 - x[1] ** np.arange(1, 4))


def wood(x):
    a, b, c, d = x
    valleys = [10 * (b - a**2), 1 - a, 90**0.5 * (d - c**2), 1 - c]
    return np.array([*valleys, 10**0.5 * (b + d - 2), (b - d) / 10**0.5])


def bdqrtic(x):
    bands = sum((k + 1) * x[k : k - 4] ** 2 for k in range(4))
    return np.r_[3 - 4 * x[:-4], bands + 5 * x[-1] ** 2]


STARTS = {
    rosenbrock: [-1.2, 1],
    helical_valley: [-1, 0, 0],
    powell_singular: [3, -1, 0, 1],
    freudenstein_roth: [0.5, -2],
    bard: [1, 1, 1],
    kowalik_osborne: [0.25, 0.39, 0.415, 0.39],
    box: [0, 10, 20],
    jennrich_sampson: [0.3, 0.4],
    brown_dennis: [25, 5, -5, -1],
    watson: [0.5] * 6,
    chebyquad: [k / 7 for k in range(1, 7)],
    brown_almost_linear: [0.5] * 10,
    cube: [0.5] * 5,
    beale: [1, 1],
    wood: [-3, -1, -3, -1],
    bdqrtic: [1] * 8,
}
