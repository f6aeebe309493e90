"""dim10 with other blackboxes, whose minimum is away from the algebra's. Optima are by SciPy."""

import numpy as np
from scipy.optimize import minimize

from paper import growth, least_one_norm

_RANDOM = np.random.default_rng(11)
CENTRE = _RANDOM.uniform(0.5, 2.5, 10) * _RANDOM.choice([-1, 1], 10)
MIXING = np.eye(10) + 0.3 * _RANDOM.standard_normal((10, 10))


def quadratic(x):
    return float(np.sum((MIXING @ (x - CENTRE)) ** 2))


def kinked(x):
    return float(np.abs(MIXING @ (x - CENTRE)).sum())


def kinked_on_axes(x):
    return float(np.abs(x - CENTRE) @ np.linspace(0.3, 2, 10))


def largest(x):
    return float(8 * np.abs(x - CENTRE).max())


def _pieces(x):
    offsets = MIXING @ (x - CENTRE)
    return {
        quadratic: offsets[None] ** 2,
        kinked: np.array([offsets, -offsets]),
        kinked_on_axes: np.linspace(0.3, 2, 10) * np.array([x - CENTRE, CENTRE - x]),
        largest: 8 * np.r_[x - CENTRE, CENTRE - x][:, None],
    }


def optimum(blackbox):
    """By SLSQP on a smooth form: the best variable of each sum, and a bound on each kink.

    SLSQP can stop short by 1e-5, where round-off has it, so it starts again until it gains nothing.
    """

    def index(v):
        return growth(np.arange(1, 11), v[:10] - v[10:20])

    count = _pieces(CENTRE)[blackbox].shape[1]
    best, point = np.inf, np.r_[np.zeros(20), np.full(count, 50.0)]
    while True:
        point = minimize(
            lambda v: v.sum(),
            point,
            method="SLSQP",
            bounds=[(0, 10)] * 20 + [(None, None)] * count,
            constraints={
                "type": "ineq",
                "fun": lambda v: (v[20:] - _pieces(index(v))[blackbox]).ravel(),
            },
            options={"ftol": 1e-14, "maxiter": 1000},
        ).x
        value = least_one_norm(index(point)) + blackbox(index(point))
        if value > best - 1e-10:
            return min(value, best)
        best = value
