"""A boundary that is slanted or curved, as a paraboloid through the places where it was crossed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.core.program import Bounded
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.sides import Sides

# All lengths are shares of the range. The least curvature that is expected, and the most.
_GENTLE, _SHARP = 2.0, 1e3
# In curvatures squared, the cubic term that a paraboloid leaves out.
_CUBIC = 0.2
# How well the slope must be known: to take a step, and to stop.
_ROUGHLY, _FINELY = 0.3, 1e-4
_NARROWEST, _PRESSING = 2e-9, 1e-7
# A search for a crossing lengthens its steps by this factor, so many times.
_GROWTH, _LENGTHENINGS = 4, 6


@dataclass(frozen=True, eq=False)
class _Paraboloid:
    """Its height along the outward normal, over the tangent plane at the origin."""

    origin: Vector
    normal: Vector
    tangents: Matrix
    coefficients: Vector
    covariance: Matrix

    def _terms(self, points: Matrix) -> Matrix:
        return _quadratic_terms((points - self.origin) @ self.tangents.T)

    def depths(self, points: Matrix) -> Vector:
        """How far inside each point lies."""
        return self._terms(points) @ self.coefficients - (points - self.origin) @ self.normal

    def deviation(self, point: Vector, other: Vector | None = None) -> float:
        """Of its height at a point, or of the difference from that at another."""
        terms = self._terms(point[None])[0] - (0 if other is None else self._terms(other[None])[0])
        return float(np.sqrt(abs(terms @ self.covariance @ terms)))


def _quadratic_terms(steps: Matrix) -> Matrix:
    first, second = np.triu_indices(steps.shape[1])
    return np.column_stack([np.ones(len(steps)), steps, steps[:, first] * steps[:, second]])


class CurvedFace:
    """Each crossing is a pair of calls on either side, brought together by bisection."""

    def __init__(self, sides: Sides) -> None:
        space, own = sides.uses.space, sides.coordinates
        self._sides, self._own, self._scale = sides, own, space.scale[own]
        self._lower, self._upper = space.lower[own] / self._scale, space.upper[own] / self._scale
        self._curvatures: dict[bytes, float] = {}

    def _units(self, index: Vector) -> Vector:
        return index[self._own] / self._scale

    def _curvature(self, region: Region) -> float:
        return self._curvatures.get(self._sides.label(region), _GENTLE)

    def _crossings(self, region: Region) -> tuple[Matrix, Matrix]:
        """The pairs that are nearest to each other, nearest to the centre first."""
        inside, outside = (points / self._scale for points in self._sides.split(region))
        if not len(inside) or not len(outside):
            return inside[:0], outside[:0]
        apart = cdist(inside, outside)
        partners = apart.argmin(axis=1)
        mutual = apart.argmin(axis=0)[partners] == np.arange(len(inside))
        inside, outside = inside[mutual], outside[partners[mutual]]
        order = np.argsort(np.linalg.norm(inside + outside - 2 * self._units(region.index), axis=1))
        return inside[order], outside[order]

    def _fitted(self, region: Region, reach: float) -> _Paraboloid | None:
        """By least squares, with each crossing weighed by its width and its distance."""
        (inside, outside), centre = self._crossings(region), self._units(region.index)
        if not len(inside) or np.abs(inside[0] - centre).max() > reach:
            return None
        middles, widths = (inside + outside) / 2, np.linalg.norm(outside - inside, axis=1)
        steps, curvature = middles - middles[0], self._curvature(region)
        errors = widths / 2 + _CUBIC * curvature**2 * np.linalg.norm(steps, axis=1) ** 3
        normal, count = (outside[0] - inside[0]) / widths[0], len(centre) - 1
        for _ in range(4):
            tangents = null_space(normal[None]).T
            design = _quadratic_terms(steps @ tangents.T) / errors[:, None]
            prior = np.r_[
                1.0, np.full(count, 0.5), np.full(len(design.T) - 1 - count, 1 / curvature)
            ]
            root = np.linalg.pinv(np.vstack([design, np.diag(prior)]), rcond=1e-14)
            found = root[:, : len(steps)] @ (steps @ normal / errors)
            face = _Paraboloid(middles[0], normal, tangents, found, root @ root.T)
            normal = normal - found[1 : 1 + count] @ tangents
            normal /= np.linalg.norm(normal)
        return face

    def normal(self, region: Region) -> Vector:
        """Outwards, or zero if the centre is not near the face."""
        face = self._fitted(region, region.radius)
        return np.zeros(len(self._own)) if face is None else face.normal

    def rows(self, region: Region) -> list[Bounded]:
        face, centre = self._fitted(region, 2 * region.radius), self._units(region.index)
        if face is None:
            return []
        depth = face.depths(centre[None]).item()
        # The centre is inside, so a face that puts it far outside has been outrun.
        if depth < -3 * face.deviation(centre) - 0.1 * region.radius:
            return []
        partition = self._sides.uses.partition
        graph, roots = partition.graph, [partition.index[i].expression for i in self._own]
        across, *along = (
            graph.sum(
                zip(roots, (way / self._scale).tolist(), strict=True), -float(way @ face.origin)
            )
            for way in (face.normal, *face.tangents)
        )
        pairs = zip(*np.triu_indices(len(along)), strict=True)
        terms = along + [graph.apply("mul", along[j], along[k]) for j, k in pairs]
        height, *weights = face.coefficients.tolist()
        row = graph.sum([(across, -1.0), *zip(terms, weights, strict=True)], height)
        return [(row, min(depth, 0.0), np.inf)]

    def survey(self, region: Region, *, sure: bool) -> Lessons[None]:
        """Crossings beside the centre, until the slope of the face is known well enough."""
        centre, reach = self._units(region.index), max(2 * region.radius, 1e-3)
        for _ in range(2 * len(centre)):
            curvature, face = self._curvature(region), self._fitted(region, reach)
            if face is None:
                return
            wanted = (
                np.clip(0.1 * curvature * region.radius, _FINELY, _ROUGHLY) if sure else _ROUGHLY
            )
            length = min(np.sqrt(wanted / _CUBIC / 8) / curvature, reach)
            inside, outside = (ends[0] for ends in self._crossings(region))
            if np.linalg.norm(outside - inside) > _ROUGHLY * length:
                yield from self._bisect(region, inside, outside, _ROUGHLY * length / 4)
                continue
            foot = centre + face.depths(centre[None]) * face.normal
            ends = [(foot - length * way, foot + length * way) for way in face.tangents]
            doubts = [face.deviation(*pair) / (2 * length) for pair in ends]
            if max(doubts, default=0.0) <= wanted:
                return
            for end in ends[int(np.argmax(doubts))]:
                yield from self._cross(region, face, end, wanted * length / 2)

    def placed(self, region: Region, index: Vector, pinned: Sequence[int]) -> Lessons[Vector]:
        """If the index presses on the face: the nearest that is found to be just inside it."""
        face, point = self._fitted(region, 2 * region.radius), self._units(index)
        if face is None or face.depths(point[None]).item() > _PRESSING:
            return index
        step = float(np.linalg.norm(point - self._units(region.index)))
        width = min(
            0.05 * step, 0.03 * self._curvature(region) * step**2 + 0.01 * face.deviation(point)
        )
        found = yield from self._cross(region, face, point, width, pinned)
        if found is None:
            return index
        index = index.copy()
        index[self._own] = self._coordinates(found)
        return index

    def _coordinates(self, point: Vector) -> Vector:
        space = self._sides.uses.space
        return np.clip(point * self._scale, space.lower[self._own], space.upper[self._own])

    def _cross(
        self,
        region: Region,
        face: _Paraboloid,
        near: Vector,
        width: float,
        pinned: Sequence[int] = (),
    ) -> Lessons[Vector | None]:
        """The inner end of a crossing along the normal, if there is one close by."""
        way = face.normal * ((self._lower + _PRESSING < near) & (near < self._upper - _PRESSING))
        way[np.isin(self._own, pinned)] = 0.0
        way = way / np.linalg.norm(way) if np.linalg.norm(way) > 0.1 else face.normal
        point = near + face.depths(near[None]) * way / (way @ face.normal)
        length, label = max(face.deviation(near), width, _NARROWEST), self._sides.label(region)
        within = yield from self._sides.test(region, self._coordinates(point))
        for _ in range(_LENGTHENINGS):
            other = point + (length if within else -length) * way
            if (yield from self._sides.test(region, self._coordinates(other))) != within:
                ends = (point, other) if within else (other, point)
                found = yield from self._bisect(region, *ends, width)
                if (face := self._fitted(region, np.inf) or face) and len(near) > 1:
                    bend = 2 * np.abs(face.coefficients[len(near) :]).max()
                    self._curvatures[label] = float(np.clip(bend, _GENTLE, _SHARP))
                return found
            point, length = other, _GROWTH * length
            if length > max(region.radius, 1e-3):
                break
        if not within:
            self._curvatures[label] = min(3 * self._curvature(region), _SHARP)
        return None

    def _bisect(
        self, region: Region, inside: Vector, outside: Vector, width: float
    ) -> Lessons[Vector]:
        while np.linalg.norm(outside - inside) > max(width, _NARROWEST):
            middle = (inside + outside) / 2
            if (yield from self._sides.test(region, self._coordinates(middle))):
                inside = middle
            else:
                outside = middle
        return inside
