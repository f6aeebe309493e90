"""The covering step: the point near the incumbent that is farthest from all earlier trials."""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.space import Space

_CANDIDATES = 48
_UNINDEXED = 128
# Of those candidates, so many lie on the sphere. With more across the range, all would be corners.
_ON_SPHERE, _ACROSS = 6, 12


class Covering:
    """Takes the best of random candidates, which covers the ball densely with probability one.

    The history sits in k-d trees of doubling sizes, so adding a point and querying one both take
    about logarithmic time.
    """

    def __init__(self, space: Space, radius: float, random: np.random.Generator) -> None:
        self._space, self._radius, self._random = space, radius, random
        self._trees: list[cKDTree] = []
        self._recent: list[Vector] = []

    def add(self, index: Vector) -> None:
        self._recent.append(index / self._space.scale)
        if len(self._recent) == _UNINDEXED:
            points, self._recent = np.array(self._recent), []
            while self._trees and self._trees[-1].n <= len(points):
                points = np.vstack([self._trees.pop().data, points])
            self._trees.append(cKDTree(points, balanced_tree=False))

    def _distances(self, candidates: Matrix) -> Vector:
        scaled = candidates / self._space.scale
        distances = np.full(len(candidates), np.inf)
        if self._recent:
            distances = cdist(scaled, np.array(self._recent)).min(axis=1)
        for tree in self._trees:
            # Distances within a factor of two keep the guarantee, and are much quicker to find.
            distances = np.minimum(distances, tree.query(scaled, eps=1.0)[0])
        return distances

    def point(self, incumbent: Vector) -> Vector:
        return self.points(incumbent)[0]

    def farthest(self, incumbent: Vector) -> Vector:
        """In the whole range, or within one unit of the incumbent where that is endless."""
        space = self._space
        low, high = (
            np.maximum(space.lower, incumbent - space.scale),
            np.minimum(space.upper, incumbent + space.scale),
        )
        candidates = space.clip(self._random.uniform(low, high, (_ACROSS, len(low))))
        return candidates[np.argmax(self._distances(candidates))]

    def points(self, incumbent: Vector) -> Matrix:
        """The farthest point, and a second that ties with it, as both ends of an interval may."""
        dimension = len(incumbent)
        directions = self._random.standard_normal((_CANDIDATES, dimension))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        directions[1] = -directions[0]
        lengths = self._random.random((_CANDIDATES, 1)) ** (1 / dimension)
        # The farthest point is most often on the sphere.
        lengths[:_ON_SPHERE] = 1
        moves = self._radius * self._space.scale * lengths * directions
        candidates = self._space.clip(incumbent + moves)
        distances = self._distances(candidates)
        tied = candidates[distances >= (1 - 1e-9) * distances.max()]
        return np.vstack([tied[:1], tied[(tied != tied[0]).any(axis=1)][:1]])
