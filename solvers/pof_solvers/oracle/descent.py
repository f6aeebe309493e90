"""Follows up an engine's word that a program is unbounded, which comes without a point."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pof_solvers.claims.rays import is_endless_ray
from pof_solvers.core.arrays import Vector
from pof_solvers.core.program import Program
from pof_solvers.engines.interface import Ending
from pof_solvers.oracle.tasks import Solution

# In sizes of the variables, the boxes in which the descent is followed.
_RADII = (1e3, 1e6, 1e9)
# A variable that moves by less than this share of a box is no part of the ray.
_MOVING = 1e-4
_UNCONFIRMED = "the objective may improve without end, which could not be confirmed"


def follow_descent(
    program: Program, word: Solution, sizes: Vector, solve: Callable[[Program], Solution]
) -> Solution:
    """Unbounded only with a feasible point, and a word beyond doubt or a ray that checks out.

    Else it is the best point in a wide box, with no bound. `solve` must not come back here.
    """
    anywhere = solve(replace(program, objective=program.graph.constant(0)))
    if anywhere.ending is not Ending.SOLVED:
        # The word may also have meant that there is no solution.
        return replace(anywhere, bound=anywhere.bound if anywhere.bound == math.inf else -math.inf)
    centre = np.where(program.whole, np.round(anywhere.point), anywhere.point)
    units = np.maximum(np.maximum(sizes, 1.0 * program.whole), np.abs(centre) / _RADII[0])
    best = replace(anywhere, objective=program.at([program.objective], anywhere.point)[0])
    best = best if math.isfinite(best.objective) else replace(word, ending=Ending.FAILED)
    endless = np.isinf(program.upper - program.lower).any()
    for radius in _RADII if endless else ():
        lower = np.where(np.isinf(program.lower), np.floor(centre - radius * units), program.lower)
        upper = np.where(np.isinf(program.upper), np.ceil(centre + radius * units), program.upper)
        found = solve(replace(program, lower=lower, upper=upper))
        if found.ending is not Ending.SOLVED or not found.objective < best.objective:
            continue
        move = found.point - best.point
        moving = np.where(np.abs(move) > _MOVING * radius * units, move, 0.0)
        # The first box only gives the ray a point to start from.
        rays = _rays(move, moving) if radius > _RADII[0] else []
        if any(not word.doubt or is_endless_ray(program, found.point, ray) for ray in rays):
            return replace(found, ending=Ending.UNBOUNDED, objective=-math.inf, bound=-math.inf)
        best = found
    return replace(best, bound=-math.inf, hope=best.objective, doubt=_UNCONFIRMED)


def _rays(move: Vector, moving: Vector) -> list[Vector]:
    longest = np.where(np.arange(len(move)) == np.argmax(np.abs(moving)), moving, 0.0)
    return [moving, move, longest] if moving.any() else []
