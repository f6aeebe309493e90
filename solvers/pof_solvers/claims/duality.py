"""A bound on a convex program from its multipliers, by weak duality.

The Lagrangian is convex and nowhere above the objective of a feasible point, so its tangent plane
bounds the program however early the solver stopped (Boyd and Vandenberghe, section 5.1.3).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pof_solvers.core.arrays import Vector
from pof_solvers.core.program import Program
from pof_solvers.core.propagation import variable_ranges

# A slope that is this share of the terms that cancel in it is their round-off.
_CANCELLED = 1e-6
# In sizes of a variable, how far a slope is followed that is neither round-off nor the objective's.
_HORIZON = 1e6
# A row with more slack than this share of its terms is not active.
_ACTIVE = 1e-5
# The gain that a Newton step predicts counts so many times, as the curvature may fall on the way.
_CAUTION = 10


@dataclass(frozen=True, eq=False)
class Tangents:
    """The objective and the rows at a point, and their slopes."""

    point: Vector
    objective: float
    gradient: Vector
    rows: Vector
    jacobian: sparse.csc_matrix
    # Gives the Lagrangian's Hessian for some multipliers. None for a linear program.
    hessian: Callable[[Vector], sparse.csc_matrix] | None = None


def linear_tangents(program: Program, point: Vector) -> Tangents:
    matrix, offsets, _ = program.linear
    costs, constant = program.graph.linear_form(program.objective)
    gradient = np.array([costs.get(variable, 0.0) for variable in program.variables], dtype=float)
    return Tangents(point, gradient @ point + constant, gradient, matrix @ point + offsets, matrix)


def dual_bound(program: Program, at: Tangents, multipliers: Vector, enough: float) -> float:
    """The best that it can show, or the first that is `enough`."""
    limits = np.where(multipliers > 0, program.row_upper, program.row_lower)
    multipliers = np.where(np.isfinite(limits), multipliers, 0.0)
    slacks = np.where(multipliers != 0, at.rows - limits, 0.0)
    with np.errstate(all="ignore"):
        best = _bound(at, multipliers, slacks, program.lower, program.upper)
        if best >= enough:
            return best
        # An interior-point method leaves small multipliers on rows that are not active.
        terms = abs(at.jacobian) @ np.maximum(np.abs(at.point), 1.0)
        active = np.where(np.abs(slacks) <= _ACTIVE * terms, multipliers, 0.0)
        ranges = variable_ranges(program)
        for tried in (active, multipliers):
            best = max(best, _bound(at, tried, slacks, *ranges, estimating=True))
            if best >= enough:
                break
    return best


def _bound(
    at: Tangents,
    multipliers: Vector,
    slacks: Vector,
    lower: Vector,
    upper: Vector,
    *,
    estimating: bool = False,
) -> float:
    """`estimating` limits the fall along an endless range, where no slope is ever exactly zero."""
    slopes = at.gradient + at.jacobian.T @ multipliers
    reach = np.where(slopes > 0, at.point - lower, upper - at.point)
    falls = np.where(slopes != 0, np.abs(slopes) * reach, 0.0)
    fall = _estimated_fall(at, multipliers, slopes, falls) if estimating else falls.sum()
    bound = float(at.objective + multipliers @ slacks - fall)
    return -math.inf if math.isnan(bound) else bound


def _estimated_fall(at: Tangents, multipliers: Vector, slopes: Vector, falls: Vector) -> float:
    steepness, sizes = np.abs(slopes), np.maximum(np.abs(at.point), 1.0)
    of_rows = abs(at.jacobian).T @ np.abs(multipliers)
    cancelled = steepness <= _CANCELLED * (np.abs(at.gradient) + of_rows)
    horizon = np.where(cancelled, 1.0, np.where(np.abs(at.gradient) > of_rows, np.inf, _HORIZON))
    falls = np.minimum(falls, np.where(slopes != 0, steepness * sizes * horizon, 0.0))
    if at.hessian is None:
        return float(falls.sum())
    hessian = at.hessian(multipliers)
    bends = hessian.diagonal()
    curved = (bends > 0) & np.isfinite(bends) & (_CAUTION * slopes**2 <= falls * bends)
    return float(falls[~curved].sum()) + min(
        float(falls[curved].sum()), _newton_gain(hessian[curved][:, curved], slopes[curved])
    )


def _newton_gain(hessian: sparse.csc_matrix, slopes: Vector) -> float:
    if not slopes.any():
        return 0.0
    try:
        step = splu((hessian + sparse.diags(1e-14 * hessian.diagonal())).tocsc()).solve(slopes)
    except RuntimeError:
        return math.inf
    return _CAUTION * abs(float(slopes @ step))
