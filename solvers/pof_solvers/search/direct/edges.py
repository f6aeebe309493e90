"""Learns the curved edge of a plateau, or of a region of failures, from its two sides."""

import numpy as np
from scipy.optimize import nnls

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.polynomials import features

# Newton's method needs only a rough centre: its most steps, and the decrement at which it ends.
_NEWTON_STEPS, _CENTRED = 100, 0.1
# A draw goes at most this share of the way to the first sample that it would misplace.
_INSIDE = 0.7


def sample_edge(steps: Matrix, outside: Vector, random: np.random.Generator) -> Vector | None:
    """A quadratic that is positive just on the `outside` steps; None if there is no such thing.

    It is drawn at random from those that fit. Always taking the likeliest one would bisect a
    single spot for ever and never learn which way the edge runs.
    """
    rows = features(steps) * np.where(outside, 1.0, -1.0)[:, None]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    centre = _separate(rows)
    if centre is None:
        return None
    # Damped Newton steps to the analytic centre of all that fit, under a Gaussian prior.
    identity = np.eye(len(centre))
    for _ in range(_NEWTON_STEPS):
        scaled = rows / (rows @ centre)[:, None]
        triangle = _triangle(np.vstack([scaled, identity]))
        half = np.linalg.solve(triangle.T, scaled.sum(axis=0) - centre)
        decrement = np.linalg.norm(half)
        centre = centre + np.linalg.solve(triangle, half) / (1 + decrement)
        if decrement < _CENTRED:
            break
    wobble = np.linalg.solve(triangle, random.standard_normal(len(centre)))
    closing = np.max(-(rows @ wobble) / (rows @ centre))
    drawn = centre + wobble * min(1.0, _INSIDE / max(closing, 1e-9))
    return drawn / np.linalg.norm(drawn)


def _triangle(rows: Matrix) -> Matrix:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _separate(rows: Matrix) -> Vector | None:
    """Some w with rows @ w > 0, by least-distance programming on whitened rows."""
    triangle = _triangle(np.vstack([rows, 1e-9 * np.eye(rows.shape[1])]))
    whitened = np.linalg.solve(triangle.T, rows.T)
    system = np.vstack([whitened / np.linalg.norm(whitened, axis=0), np.ones(len(rows))])
    goal = np.eye(len(system))[-1]
    try:
        residual = system @ nnls(system, goal, maxiter=50 * len(rows))[0] - goal
    except RuntimeError:
        return None
    found = np.linalg.solve(triangle, residual[:-1])
    return (
        found / np.linalg.norm(found)
        if (rows @ found > 1e-15 * np.linalg.norm(found)).all()
        else None
    )
