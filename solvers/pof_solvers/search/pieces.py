"""What the calls so far say about one blackbox around a trial: flat or smooth, and up to where."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.bracket import split
from pof_solvers.search.cliffs import jump_heights, sides
from pof_solvers.search.edges import sample_edge
from pof_solvers.search.fitting import features, fit_quadratic, missing_directions
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.structure import Edge, Group
from pof_solvers.search.trials import Trial

_STEEP = 6
# Samples within this many radii vouch for a model's slope.
_LOCAL = 3.0


def constant_model(group: Group, values: Vector) -> Matrix:
    model = np.zeros((len(values), features(np.zeros((1, len(group.coordinates)))).shape[1]))
    model[:, 0] = values
    return model


class Piece:
    def __init__(self, ledger: Ledger, group: Group, centre: Trial) -> None:
        assert centre.values is not None
        self._ledger, self.group, self._centre = ledger, group, centre
        space, coordinates = ledger.space, group.coordinates
        self.own = centre.values[group.values]
        self._free = np.isin(coordinates, space.continuous)
        self.moving = coordinates[self._free]
        held = coordinates[~self._free]
        alike = (ledger.points[:, held] == centre.index[held]).all(axis=1)
        points = np.vstack([centre.index, ledger.points[alike]])[:, self.moving]
        values = np.vstack([self.own, ledger.values[alike][:, group.values]])
        # Sorted by position for one coordinate, else by distance. Repeats are dropped.
        steps = (points - centre.index[self.moving]) / space.scale[self.moving]
        kept = np.unique(points, axis=0, return_index=True)[1]
        if len(self.moving) > 1:
            kept = kept[np.argsort(np.linalg.norm(steps[kept], axis=1), kind="stable")]
        self.points, self.steps, self.values = points[kept], steps[kept], values[kept]
        self._here = int(np.flatnonzero(kept == 0)[0])
        self._failed = np.isnan(self.values).any(axis=1)
        self._same = (self.values == self.own).all(axis=1)
        # The heights of jumps nearby, beyond which the samples count as failed.
        self._heights = np.full(len(self.own), np.inf)
        if len(self.moving) > 1 and not self.flat and (~self._failed).sum() > 8:
            self._cut_off_at_jumps()

    def _cut_off_at_jumps(self) -> None:
        valued = ~self._failed
        distances = np.maximum(np.linalg.norm(self.steps, axis=1), 1e-300)
        changes = np.nan_to_num(np.abs(self.values - self.own))
        heights = np.minimum(
            self._ledger.heights.get(self.group, self._heights),
            jump_heights(distances[valued], changes[valued]),
        )
        if np.isinf(heights).all():
            return
        self._ledger.heights[self.group] = heights
        near, jumped = sides(distances, changes, heights)
        if (near & jumped).any():
            self._heights, self._failed = heights, (self._failed | jumped)[near]
            self.points, self.steps = self.points[near], self.steps[near]
            self.values, self._same = self.values[near], self._same[near]

    def excludes(self, trial: Trial) -> bool:
        """Whether a new trial's values show that it lies beyond a jump."""
        assert trial.values is not None
        changes = np.abs(trial.values[self.group.values] - self.own)
        return bool((changes > (0 if self.flat else self._heights / 2)).any())

    @cached_property
    def flat(self) -> bool:
        if len(self.moving) < 2:
            return (
                not len(self.moving)
                or self._same[max(self._here - 1, 0) : self._here + 2].sum() > 1
            )
        nearest = self.values[~self._failed][: 3 * len(self.moving) + 4]
        # A maximum keeps its value along every coordinate but one.
        spans = np.ptp(self.steps[self._same], axis=0).all()
        return bool(spans) and 2 * len(np.unique(nearest, axis=0)) <= len(nearest)

    @cached_property
    def _span(self) -> tuple[int, int]:
        """For one coordinate, the first and last sample before a jump."""
        with np.errstate(invalid="ignore"):
            changes = np.abs(np.diff(self.values, axis=0))
            slopes = changes / np.diff(self.points, axis=0)
            padded = np.pad(np.nan_to_num(slopes), ((1, 1), (0, 0)))
            steep = slopes > _STEEP * np.maximum(padded[:-2], padded[2:])
            steep &= changes > 1e-9 * np.abs(self.values[1:])
        if len(steep):
            steep[[0, -1]] &= len(steep) > 4
        inside = self._same if self.flat else ~self._failed
        jumps = ~(inside[:-1] & inside[1:]) | (steep.any(axis=1) & (not self.flat))
        gaps = np.flatnonzero(jumps)
        return gaps[gaps < self._here].max(initial=-1) + 1, gaps[gaps >= self._here].min(
            initial=len(jumps)
        )

    @cached_property
    def inside(self) -> Vector:
        """Which samples lie on this piece."""
        if len(self.moving) != 1:
            return self._same if self.flat else ~self._failed
        order = np.arange(len(self.points))
        return (order >= self._span[0]) & (order <= self._span[1])

    def halfway(self, inner: int, side: int) -> float:
        """For one coordinate, how far to go from a sample towards a jump on that side."""
        if not 0 <= inner + side < len(self.points):
            return side * np.inf
        ledger, ends = self._ledger, self.points[[inner, inner + side], 0]
        index = np.full(ledger.space.dimension, ends[0])
        resolution = ledger.space.resolution(index, ledger.tolerance)[self.moving[0]]
        return split(float(ends[0]), float(ends[1]), resolution, self.group.landmarks)

    def confine(self, lower: Vector, upper: Vector) -> None:
        """Narrow the box so that a step across a jump of one coordinate bisects it."""
        if len(self.moving) == 1:
            axis = self.moving[0]
            lower[axis] = max(lower[axis], self.halfway(self._span[0], -1))
            upper[axis] = min(upper[axis], self.halfway(self._span[1], 1))

    def edge(self, radius: float) -> Edge | None:
        """For several coordinates, a guess at where the piece ends, in steps of `radius`."""
        dimension, outside = len(self.moving), ~self.inside
        if dimension < 2 or not (np.abs(self.steps[outside]).max(axis=1) < 2 * radius).any():
            return None
        count = len(self.steps)
        while count > 2:
            chosen = np.flatnonzero(np.arange(len(outside)) < min(count, 200))
            if not outside[chosen].any():
                break
            unit = max(np.median(np.linalg.norm(self.steps[chosen], axis=1)), radius)
            coefficients = sample_edge(
                self.steps[chosen] / unit, outside[chosen], self._ledger.random
            )
            if coefficients is not None:
                coefficients *= features(np.full((1, dimension), radius / unit))[0]
                return Edge(
                    tuple(self.moving.tolist()), coefficients / np.linalg.norm(coefficients)
                )
            count = len(chosen) * 2 // 3
        return None

    def model(
        self,
        radius: float,
        gradients: Sequence[tuple[Vector, Matrix]] = (),
        expected: Matrix | None = None,
        roughness: float = 0.0,
    ) -> Matrix:
        """Coefficients in steps of `radius`. `gradients` are (index, derivatives) by the user."""
        model = constant_model(self.group, self.own)
        if self.flat:
            return model
        scale = self._ledger.space.scale[self.moving]
        used = features(self._free[None] * 1.0)[0] > 0
        steps, changes = self.steps[self.inside], self.values[self.inside] - self.own
        nearest = np.argsort(np.linalg.norm(steps, axis=1))[1 : 2 * used.sum() + 2]
        slopes = [
            ((index - self._centre.index)[self.moving] / scale, derivatives[:, self._free] * scale)
            for index, derivatives in gradients
        ]
        if used.sum() == features(np.zeros((1, len(self.moving)))).shape[1]:
            expected = None if expected is None else expected[:, used]
            model[:, used] += fit_quadratic(
                steps[nearest], changes[nearest], radius, slopes, expected, roughness
            )
        return model

    def blind_spots(self, radius: float, reach: float = _LOCAL) -> Matrix:
        """Directions, in the moving coordinates, along which no near sample shows the slope."""
        if self.flat:
            return np.empty((0, len(self.moving)))
        steps = self.steps[self.inside] / radius
        lengths = np.abs(steps).max(axis=1)
        near = (lengths <= reach) & (lengths > 1e-3)
        return missing_directions(steps[near] / np.clip(lengths[near], 0.1, None)[:, None])
