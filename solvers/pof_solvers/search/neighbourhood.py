"""What the calls so far say about one blackbox around a trial: flat or smooth, and up to where."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.edges import sample_edge
from pof_solvers.search.fitting import features, fit_quadratic, missing_directions
from pof_solvers.search.jumps import jump_heights, sides
from pof_solvers.search.ledger import Ledger
from pof_solvers.search.structure import Edge, Group
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.valleys import spread_out

# Samples within this many radii vouch for a model's slope.
_LOCAL = 3.0
# For each coefficient, so that ripples average out.
_TREND_SAMPLES = 4
# As a share of the range. A shorter move shows nothing about a value.
_ROUND_OFF = 1e-14


def constant_model(group: Group, values: Vector) -> Matrix:
    model = np.zeros((len(values), features(np.zeros((1, len(group.coordinates)))).shape[1]))
    model[:, 0] = values
    return model


class Neighbourhood:
    def __init__(self, ledger: Ledger, group: Group, centre: Trial) -> None:
        assert centre.values is not None
        self._ledger, self.group, self._centre = ledger, group, centre
        space, coordinates = ledger.space, group.coordinates
        self.own = centre.values[group.values]
        self._free = np.isin(coordinates, space.continuous)
        self.moving = coordinates[self._free]
        held = coordinates[~self._free]
        points, values = ledger.samples(group, centre.index)
        alike = (points[:, ~self._free] == centre.index[held]).all(axis=1)
        points = np.vstack([centre.index[self.moving], points[alike][:, self._free]])
        values = np.vstack([self.own, values[alike]])
        self._rule = ledger.structure.rule(centre, group) if len(self.moving) == 1 else None
        # Sorted by distance, without repeats.
        steps = (points - centre.index[self.moving]) / space.scale[self.moving]
        kept = np.unique(points, axis=0, return_index=True)[1]
        kept = kept[np.argsort(np.linalg.norm(steps[kept], axis=1), kind="stable")]
        self.points, self.steps, self.values = points[kept], steps[kept], values[kept]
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
        if self._rule is not None or not len(self.moving):
            return self._rule is None or not self._rule.derivatives.any()
        nearest = self.values[~self._failed][: 3 * len(self.moving) + 4]
        # A maximum keeps its value along every coordinate but one.
        spans = (np.ptp(self.steps[self._same], axis=0) > _ROUND_OFF).all()
        return bool(spans) and 2 * len(np.unique(nearest, axis=0)) <= len(nearest)

    @cached_property
    def inside(self) -> Vector:
        """Which samples lie on this piece."""
        return np.asarray(self._same if self.flat else ~self._failed)

    @property
    def learned(self) -> bool:
        return self._rule is not None

    def confine(self, lower: Vector, upper: Vector) -> None:
        """Narrow the box to the run of a learned curve. Other runs are the master problem's."""
        if self._rule is not None:
            axis = self.moving[0]
            lower[axis] = max(lower[axis], min(self._rule.lower, self._centre.index[axis]))
            upper[axis] = min(upper[axis], max(self._rule.upper, self._centre.index[axis]))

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
        scale = self._ledger.space.scale[self.moving]
        if self._rule is not None:
            model[:, 1:] = self._rule.derivatives * (radius * scale) ** [1, 2]
        if self.flat or self._rule is not None:
            return model
        used = features(self._free[None] * 1.0)[0] > 0
        steps, changes = self.steps[self.inside], self.values[self.inside] - self.own
        nearest = np.argsort(np.linalg.norm(steps, axis=1))[
            1 : (3 if used.sum() <= 15 else 2) * used.sum() + 2
        ]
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

    def trend(self) -> Matrix:
        """A model in units of the range: by least squares, once far samples are many enough."""
        model, used = self.model(1.0), features(self._free[None] * 1.0)[0] > 0
        steps, values = self.steps[self.inside], self.values[self.inside]
        far = spread_out(steps, 10 * used.sum())
        if len(self.moving) > 1 and self._free.all() and len(far) >= _TREND_SAMPLES * used.sum():
            return np.linalg.lstsq(features(steps[far]), values[far], rcond=None)[0].T
        return model

    def blind_spots(self, radius: float, reach: float = _LOCAL) -> Matrix:
        """Directions, in the moving coordinates, along which no near sample shows the slope."""
        if self.flat or self._rule is not None:
            return np.empty((0, len(self.moving)))
        steps = self.steps[self.inside] / radius
        lengths = np.abs(steps).max(axis=1)
        near = (lengths <= reach) & (lengths > 1e-3)
        return missing_directions(steps[near] / np.clip(lengths[near], 0.1, None)[:, None])
