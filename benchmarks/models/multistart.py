"""A reference for a few continuous variables, once the discrete choices are fixed."""

import numpy as np
from scipy.optimize import minimize


def local_optima(cost, slack, box, tag=(), starts=3):
    """The feasible ends of SLSQP runs in the unit box, as (cost, point + tag)."""
    low, high = np.array(box, float).T
    size, found = abs(cost((low + high) / 2)) or 1, []

    def at(u):
        return (low + np.clip(u, 0, 1) * (high - low)).tolist()

    for start in np.random.default_rng(0).uniform(0.1, 0.9, (starts, len(box))):
        u = minimize(
            lambda u: cost(at(u)) / size,
            start,
            method="SLSQP",
            bounds=[(0, 1)] * len(box),
            options={"ftol": 1e-12, "maxiter": 60},
            constraints={"type": "ineq", "fun": lambda u: slack(at(u))},
        ).x
        if min(slack(at(u))) > -1e-8:
            found.append((cost(at(u)), at(u) + list(tag)))
    return found
