"""Keeps the master problem on the piece of the centre: where calls work, and no value jumps."""

from dataclasses import replace

import numpy as np

from pof_solvers.core.arrays import Vector
from pof_solvers.oracle.formulation import Candidate, Formulation
from pof_solvers.surrogates.box import Box
from pof_solvers.surrogates.curved_face import CurvedFace
from pof_solvers.surrogates.protocol import Guess, Lessons, Region, Surrogate
from pof_solvers.surrogates.sides import Sides
from pof_solvers.surrogates.uses import Uses

# As a share of the range, how near a call beyond the boundary puts the centre against it.
_BESIDE = 1e-5


class Boundary(Surrogate):
    """Of one use. It adds only rows, beside the surrogate that gives the values.

    It is taken for a box until a face turns out to be slanted. It is idle while no call is beyond.
    """

    def __init__(self, uses: Uses, number: int, axes: list[int]) -> None:
        self._uses, self.sides = uses, Sides(uses, number, axes)
        self.box, self._face = Box(self.sides), CurvedFace(self.sides)

    @property
    def _is_idle(self) -> bool:
        return not self._uses.archive.fails_in_regions and np.isinf(self._uses.jumps).all()

    def wanted(self, region: Region, *, sure: bool) -> Lessons[None]:
        if self._uses.is_curved:
            yield from self._face.survey(region, sure=sure)

    def formulate(self, region: Region) -> Formulation:
        shape = self._face if self._uses.is_curved else self.box
        return Formulation(rows=[] if self._is_idle else shape.rows(region), is_local=True)

    def guess(self, region: Region, candidate: Candidate) -> Guess:
        boxed = not self._is_idle and not self._uses.is_curved
        pressing = boxed and self.box.pressed(region, candidate.index, located=False)
        return Guess.POINT if pressing else Guess.NOTHING

    def refine(self, region: Region, candidate: Candidate, stake: float) -> Lessons[None]:
        if self.guess(region, candidate):
            yield from self.box.locate(region, candidate.index)

    def place(self, region: Region, candidate: Candidate) -> Lessons[Candidate]:
        if self._is_idle:
            return candidate
        if not self._uses.is_curved:
            return replace(candidate, index=self.box.clipped(region, candidate.index))
        index = yield from self._face.placed(region, candidate.index, candidate.pinned)
        return (
            candidate
            if index is candidate.index
            else replace(candidate, index=index, reachable=False)
        )

    def excludes(self, region: Region, index: Vector) -> bool:
        return not self._is_idle and self.sides.is_beyond(region, index)

    def inward(self, region: Region) -> Vector:
        """Away from the faces that the centre lies against, in shares of the range."""
        found = np.zeros(len(region.index))
        if self._uses.is_curved:
            found[self.sides.coordinates] = -self._face.normal(region)
        elif edges := self.edges(region):
            found = -edges[0]
        return found

    def edges(self, region: Region) -> tuple[Vector, bool] | None:
        if self._is_idle:
            return None
        own, space, found = self.sides.coordinates, self._uses.space, np.zeros(len(region.index))
        if self._uses.is_curved:
            steps = (self.sides.split(region)[1] - region.index[own]) / space.scale[own]
            distances = np.abs(steps).max(axis=1)
            if distances.min(initial=1.0) < _BESIDE:
                found[own] = np.sign(steps[distances.argmin()])
        else:
            for side, axis in self.box.pressed(region, region.index, located=True):
                found[own[axis]] = 2 * side - 1
        return (found, self.sides.fails_beside(region)) if found.any() else None


def boundaries_of(uses: Uses) -> dict[int, Boundary]:
    """For each use whose continuous coordinates are among its arguments."""
    found = {number: uses.axes(number) for number in uses.calls}
    return {number: Boundary(uses, number, axes) for number, axes in found.items() if axes}
