"""A boundary whose faces are square to the axes, as those of a table or a tree are."""

from collections import Counter

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.program import Bounded
from pof_solvers.surrogates.bisection import ADJACENT, split
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.sides import Sides

# The like samples that a box must hold.
_LIKE_SAMPLES = 60
# As shares of a coordinate: how well a face is located, roughly and in the end.
_ROUGHLY, _FINELY = 2e-3, 1e-9
# An engine's point may miss a face that it presses on by this share, or by that of its gap.
_PRESSING, _NEAR_FACE = 1e-7, 0.05
# A face is tested for squareness by a step along it of at least this share of the range.
_ALONG_FACE = 1e-4
# The bisections before the master problem is solved again. They double each time.
_BISECTIONS = 4


class Box:
    """The piece is hoped to reach the nearest unlike calls, and is sure up to the like ones."""

    def __init__(self, sides: Sides) -> None:
        self._sides, self._own, self._space = sides, sides.coordinates, sides.uses.space
        self.is_fine = True
        self._visits: Counter[tuple[bytes, int, int]] = Counter()

    def faces(self, region: Region) -> tuple[Matrix, Matrix]:
        """The lower and upper ones: as far as they are sure, and as they are hoped to be."""
        (inside, outside), centre = self._sides.split(region), region.index[self._own]
        unlike = np.arange(len(inside) + len(outside)) >= len(inside)
        hoped = widest_box(
            np.vstack([inside, outside]), unlike, centre, self._space.scale[self._own]
        )
        within = np.vstack(
            [centre, inside[((hoped[0] < inside) & (inside < hoped[1])).all(axis=1)]]
        )
        return np.array([within.min(axis=0), within.max(axis=0)]), hoped

    def _resolution(self, region: Region) -> Vector:
        space = self._space
        fine = space.resolution(region.index, _FINELY)
        return (fine if self.is_fine else _ROUGHLY * space.scale)[self._own]

    def _limits(self, region: Region) -> tuple[Matrix, Matrix]:
        """The faces for the master problem, and which of them are located."""
        sure, hoped = self.faces(region)
        located = np.abs(hoped - sure) <= ADJACENT * self._resolution(region)
        return np.where(located, sure, hoped), located

    def rows(self, region: Region) -> list[Bounded]:
        index, limits = self._sides.uses.partition.index, self._limits(region)[0]
        pairs = zip(self._own, limits.T.tolist(), strict=True)
        return [(index[i].expression, *ends) for i, ends in pairs if np.isfinite(ends).any()]

    def pressed(self, region: Region, index: Vector, *, located: bool) -> list[tuple[int, int]]:
        """The side and axis of each face, located or not, that the index lies on."""
        (limits, known), (sure, hoped) = self._limits(region), self.faces(region)
        gaps = np.nan_to_num(np.abs(hoped - sure), posinf=0.0)
        slack = np.maximum(_PRESSING * self._space.detail(index)[self._own], _NEAR_FACE * gaps)
        near = np.abs(limits - index[self._own]) <= slack
        return [(side, axis) for side, axis in np.argwhere(near & (known == located)).tolist()]

    def clipped(self, region: Region, index: Vector) -> Vector:
        """Just inside a face that is only hoped for, so that an unlike call there moves the box."""
        index, (limits, located) = index.copy(), self._limits(region)
        inset = [[1], [-1]] * self._space.resolution(region.index, _FINELY)[self._own]
        index[self._own] = index[self._own].clip(*np.where(located, limits, limits + inset))
        return index

    def locate(self, region: Region, index: Vector) -> Lessons[None]:
        """Bisects towards each unlocated face that the index presses on, along that axis alone."""
        sure, hoped = self.faces(region)
        for side, axis in self.pressed(region, index, located=False):
            point, resolution = region.index[self._own], self._resolution(region).item(axis)
            key = self._sides.label(region), side, axis
            inside, outside = point.item(axis), hoped.item(side, axis)
            first = [outside, sure.item(side, axis)]
            for _ in range(_BISECTIONS * 2 ** self._visits[key] + 2):
                point[axis] = first.pop(0) if first else split(inside, outside, resolution)
                if (yield from self._sides.test(region, point)):
                    inside = point.item(axis)
                else:
                    outside = point.item(axis)
                if abs(outside - inside) <= ADJACENT * resolution:
                    break
            self._visits[key] += 1
            gap = abs(outside - inside) / self._space.scale[self._own[axis]]
            if 0 < gap <= ADJACENT * _ROUGHLY and len(point) > 1:
                point[axis] = outside
                yield from self._test_square(region, point, axis, gap)
            if self._sides.uses.is_curved:
                return

    def _test_square(self, region: Region, beyond: Vector, axis: int, gap: float) -> Lessons[None]:
        """A face that is square to its axis holds on both sides of where it was met."""
        space, own = self._space, self._own
        along = max(np.sqrt(gap), _ALONG_FACE) * space.scale[own] * np.cos(np.arange(len(own)) / 2)
        along[axis] = 0.0
        for side in (-1, 1):
            point = np.clip(beyond + side * along, space.lower[own], space.upper[own])
            if (yield from self._sides.test(region, point)):
                self._sides.uses.is_curved = True
                return


def widest_box(points: Matrix, unlike: Vector, anchor: Vector, scale: Vector) -> Matrix:
    """The lower and upper faces of a large box around `anchor` with no unlike point inside.

    A point that lies beyond the like ones along a single coordinate marks a face for certain.
    Any other is blamed on the coordinate along which it is farthest.
    """
    order = np.argsort((np.abs(points - anchor) / scale).max(axis=1))
    outside, hull = points[order][unlike[order]], np.array([anchor, anchor])
    for point in points[order][~unlike[order]][:_LIKE_SAMPLES]:
        grown = np.array([np.minimum(hull[0], point), np.maximum(hull[1], point)])
        if not ((grown[0] <= outside) & (outside <= grown[1])).all(axis=1).any():
            hull = grown
    gaps = np.maximum(np.maximum(hull[0] - outside, outside - hull[1]), 0) / scale
    order = np.lexsort((gaps.max(axis=1), (gaps > 0).sum(axis=1) > 1))
    outside, gaps = outside[order], gaps[order]
    box = np.full(hull.shape, [[-np.inf], [np.inf]])
    while (
        within := ((box[0] < outside) & (outside < box[1])).all(axis=1) & gaps.any(axis=1)
    ).any():
        first = int(np.argmax(within))
        axis = int(np.argmax(gaps[first]))
        box[int(outside[first, axis] > hull[1, axis]), axis] = outside[first, axis]
    return box
