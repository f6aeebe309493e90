"""The trust region, and the points in it that keep the blackboxes' models well determined."""

from collections.abc import Sequence

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.core.space import Space
from pof_solvers.search.direct.neighbourhood import Neighbourhood

# The cosine between two directions that count as one.
_PARALLEL = 0.99


def trust_region(
    space: Space, centre: Vector, radius: float, pieces: Sequence[Neighbourhood]
) -> tuple[Vector, Vector]:
    lower, upper = space.holding_integers(centre, *space.around(centre, radius))
    for piece in pieces:
        piece.confine(lower, upper)
    return lower, upper


def survey_points(
    space: Space,
    centre: Vector,
    radius: float,
    reach: float,
    pieces: Sequence[Neighbourhood],
    random: np.random.Generator,
) -> list[Vector]:
    """Half a radius along each direction in which no sample within `reach` radii shows a slope."""
    moves: list[Vector] = []
    for piece in pieces:
        for direction in piece.blind_spots(radius, reach):
            # Blackboxes on other coordinates can be surveyed in the same evaluation.
            shared = next((move for move in moves if not move[piece.moving].any()), None)
            if shared is None:
                if any(abs(move[piece.moving] @ direction) > _PARALLEL for move in moves):
                    continue
                moves.append(shared := np.zeros(space.dimension))
            shared[piece.moving] = direction
    box, points = trust_region(space, centre, radius, pieces), []
    for move in moves:
        step = random.choice([-0.5, 0.5]) * radius * space.scale * move
        options = np.clip([centre + step, centre - step], *box)
        lengths = np.linalg.norm((options - centre) / space.scale, axis=1)
        points.append(options[int(_PARALLEL * lengths[1] > lengths[0])])
    return points


def axis_points(
    space: Space, centre: Vector, steps: Vector, pieces: Sequence[Neighbourhood]
) -> list[Vector]:
    """One step along each argument, or back at a bound. Each point moves one of every blackbox."""
    steps = np.where(space.clip(centre + steps) == centre + steps, steps, -steps)
    points: list[Vector] = []
    for piece in pieces:
        for k, axis in enumerate(() if piece.learned else piece.moving):
            points += [centre.copy()] * (k == len(points))
            points[k][axis] = centre[axis] + steps[axis]
    return points
