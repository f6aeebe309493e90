"""Sorts the calls of one use into those on the centre's piece, and those beyond its boundary."""

import numpy as np
from scipy.spatial.distance import cdist

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.surrogates.jumps import sides
from pof_solvers.surrogates.protocol import Lessons, Region
from pof_solvers.surrogates.uses import Uses

# As shares of the range: how near a second failure confirms the first, and where it is sought.
_CONFIRMING, _AGAIN = 1e-3, 1e-12


class Sides:
    """A call is beyond if it fails, or its value has jumped. On a flat, any change is a jump."""

    def __init__(self, uses: Uses, number: int, axes: list[int]) -> None:
        """`axes` are the arguments that the use's continuous coordinates are."""
        self.uses, self._number, self._axes = uses, number, axes
        self.coordinates = uses.continuous[number]
        self._scale = uses.space.scale[self.coordinates]

    def label(self, region: Region) -> bytes:
        """Tells the pieces of a flat function apart."""
        flat = not self.uses.jumps.any()
        return region.values[self.uses.calls[self._number].values].tobytes() if flat else b""

    def masks(self, region: Region) -> tuple[Vector, Vector]:
        """Which samples are on the piece, and which beyond. Far from a jump, one may be neither."""
        uses, samples = self.uses, self.uses.samples
        centre = uses.inputs(self._number, region.index, region.values)
        held = np.setdiff1d(np.arange(len(centre)), uses.smooth[self._number])
        alike = (samples.inputs[:, held] == centre[held]).all(axis=1)
        steps = (samples.inputs[:, self._axes] - centre[self._axes]) / self._scale
        changes = samples.values - region.values[uses.calls[self._number].values]
        failed = np.isnan(changes).any(axis=1)
        inside, outside = alike & ~failed, alike & failed & uses.archive.fails_in_regions
        if uses.archive.scattered:
            near = cdist(steps[outside], steps[outside], "chebyshev") < _CONFIRMING
            outside[outside] = near.sum(axis=1) > 1
        if not uses.jumps.any():
            jumped = inside & changes.any(axis=1)
            return inside & ~jumped, outside | jumped
        if np.isfinite(uses.jumps).any():
            valued, steps, changes = np.flatnonzero(inside), steps[inside], changes[inside]
            distances, rest = np.maximum(np.linalg.norm(steps, axis=1), 1e-300), changes
            for _ in range(3):
                near, jumped = sides(distances, np.abs(rest), uses.jumps)
                # Without the slope of the near calls, farther ones show their side too.
                own = near & ~jumped
                rest = changes - steps @ np.linalg.lstsq(steps[own], changes[own], rcond=1e-4)[0]
            inside[valued], outside[valued] = own, near & jumped
        return inside, outside

    def split(self, region: Region) -> tuple[Matrix, Matrix]:
        """The coordinates of the samples on the piece, and of those beyond."""
        inside, outside = self.masks(region)
        points = self.uses.samples.inputs[:, self._axes]
        return points[inside], points[outside]

    def _is_among(self, points: Matrix, coordinates: Vector) -> bool:
        return bool((points == coordinates).all(axis=1).any())

    def is_beyond(self, region: Region, index: Vector) -> bool:
        return self._is_among(self.split(region)[1], index[self.coordinates])

    def test(self, region: Region, coordinates: Vector) -> Lessons[bool]:
        """Whether the call with those coordinates lies on the piece."""
        uses, index = self.uses, region.index.copy()
        for again in range(3 if uses.archive.scattered else 1):
            inward = uses.space.inward(index)[self.coordinates]
            index[self.coordinates] = coordinates + again * _AGAIN * inward * self._scale
            values = yield from uses.call(self._number, region, [index], "boundary")
            if np.isfinite(values).all():
                break
        return self._is_among(self.split(region)[0], index[self.coordinates])

    def fails_beside(self, region: Region) -> bool:
        """Whether the nearest call beyond the boundary has failed."""
        samples, outside = self.uses.samples, self.masks(region)[1]
        steps = (
            samples.inputs[outside][:, self._axes] - region.index[self.coordinates]
        ) / self._scale
        return bool(np.isnan(samples.values[outside][np.abs(steps).max(axis=1).argmin()]).any())
