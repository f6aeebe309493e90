"""The covering direct search method as the paper runs it (its Algorithm 2, no search step)."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space
from pof_solvers.search.covering import Covering
from pof_solvers.search.trials import Probe, Steps, Trial

_LARGEST_RADIUS = 1e18
# Without a feasible point, each poll reaches so many times farther, up to a limit.
_WIDENING, _LONGEST_REACH = 1.5, 1e9


def orthogonal_basis(dimension: int, random: np.random.Generator) -> Matrix:
    """A uniformly random orthonormal basis, one direction per row."""
    basis, triangle = np.linalg.qr(random.standard_normal((dimension, dimension)))
    return (basis * np.where(np.diag(triangle) < 0, -1, 1)).T


def poll_points(space: Space, centre: Vector, radius: float, random: np.random.Generator) -> Matrix:
    """A random orthogonal positive basis, and a whole step each way along every integer."""
    moving, whole = space.continuous, np.flatnonzero(space.integer)
    moves = np.zeros((len(moving) + len(whole), space.dimension))
    moves[: len(moving), moving] = (
        radius * space.scale[moving] * orthogonal_basis(len(moving), random)
    )
    moves[len(moving) + np.arange(len(whole)), whole] = max(1, round(radius))
    return centre + np.vstack([moves, -moves])


def cdsm(
    space: Space, start: Vector, tolerance: float, shrink: float, grow: float, seed: int
) -> Steps[None]:
    """`shrink` and `grow` are the paper's λ and υ. Infeasible trials are all equally bad."""
    random = np.random.default_rng(seed)
    covering = Covering(space, 1.0, random)
    incumbent = Trial(start)

    def improve(points: Sequence[Vector] | Matrix, step: str) -> Steps[bool]:
        nonlocal incumbent
        # A point outside the range is moved onto it, or polls could not slide along a bound.
        inside = [space.clip(point) for point in points]
        moved = [x for x in inside if step == "start" or (x != incumbent.index).any()]
        probes = [Probe(point, step) for point in moved]
        trials = (yield probes) if probes else []
        for trial in trials:
            covering.add(trial.index)
        before, incumbent = incumbent, min([incumbent, *trials], key=lambda trial: trial.value)
        return incumbent is not before

    yield from improve([start], "start")
    radius, reach = 1.0, 1.0
    while radius >= tolerance:
        improved = yield from improve(covering.points(incumbent.index), "covering")
        if not improved:
            length = radius if incumbent.feasible else reach
            improved = yield from improve(
                poll_points(space, incumbent.index, length, random), "poll"
            )
        if not incumbent.feasible and reach < _LONGEST_REACH:
            # The paper assumes a feasible start. Until there is one, look ever farther afield.
            reach *= _WIDENING
        else:
            radius = min(radius * (grow if improved else shrink), _LARGEST_RADIUS)
