"""What the calls so far say about one blackbox around a trial: flat or smooth, and up to where."""

from functools import cached_property

import numpy as np

from pof_solvers.core.arrays import Matrix, Vector
from pof_solvers.search.direct.cache import Cache
from pof_solvers.search.direct.edges import sample_edge
from pof_solvers.search.direct.local_models import Edge, Group, constant_model
from pof_solvers.search.direct.structure import Structure
from pof_solvers.search.trials import Trial
from pof_solvers.surrogates.jumps import jump_heights, sides
from pof_solvers.surrogates.polynomials import features, regress, terms
from pof_solvers.surrogates.taylor import Gradients, local_quadratic, missing_directions
from pof_solvers.surrogates.valleys import spread_out

# The samples for each coefficient of a local model: more where there are few coefficients.
_FEW_TERMS, _WITH_FEW, _WITH_MANY = 15, 3, 2
# The fewest and the most for each coefficient of a trend, so that ripples average out.
_FEWEST_FAR, _MOST_FAR = 4, 10
# The nearest samples that an edge must separate. If none does, this share of them is tried.
_EDGE_SAMPLES, _FEWER = 200, 2 / 3
# In radii: a sample that is too near to show a slope, and the least length that one counts for.
_TOO_NEAR, _SHORT = 1e-3, 0.1
# As a share of the range. A shorter move shows nothing about a value.
_ROUND_OFF = 1e-14


class Neighbourhood:
    def __init__(self, structure: Structure, cache: Cache, group: Group, centre: Trial) -> None:
        assert centre.values is not None
        self.group, self._centre = group, centre
        space, coordinates = structure.space, group.coordinates
        self.own = centre.values[group.values]
        self._free = np.isin(coordinates, space.continuous)
        self.moving, held = coordinates[self._free], coordinates[~self._free]
        self._scale = space.scale[self.moving]
        points, values = cache.samples(group, centre.index)
        alike = (points[:, ~self._free] == centre.index[held]).all(axis=1)
        points = np.vstack([centre.index[self.moving], points[alike][:, self._free]])
        values = np.vstack([self.own, values[alike]])
        self._rule = structure.rule(centre, group) if len(self.moving) == 1 else None
        # Sorted by distance, without repeats.
        steps = (points - centre.index[self.moving]) / self._scale
        kept = np.unique(points, axis=0, return_index=True)[1]
        kept = kept[np.argsort(np.linalg.norm(steps[kept], axis=1), kind="stable")]
        self.points, self.steps, self.values = points[kept], steps[kept], values[kept]
        self._failed = np.isnan(self.values).any(axis=1)
        self._same = (self.values == self.own).all(axis=1)
        # The heights of jumps nearby, beyond which the samples count as failed.
        self._heights = np.full(len(self.own), np.inf)

    @classmethod
    def of_each(cls, structure: Structure, cache: Cache, centre: Trial) -> list["Neighbourhood"]:
        return [cls(structure, cache, group, centre) for group in structure.groups]

    def cut_off_at_jumps(self, heights: Vector) -> Vector:
        """Given the least jump seen so far in each value, which it returns brought up to date."""
        if len(self.moving) < 2 or self.flat:
            return heights
        distances = np.maximum(np.linalg.norm(self.steps, axis=1), 1e-300)
        changes, valued = np.nan_to_num(np.abs(self.values - self.own)), ~self._failed
        heights = np.minimum(heights, jump_heights(distances[valued], changes[valued]))
        if np.isinf(heights).all():
            return heights
        near, jumped = sides(distances, changes, heights)
        if (near & jumped).any():
            self._heights, self._failed = heights, (self._failed | jumped)[near]
            self.points, self.steps = self.points[near], self.steps[near]
            self.values, self._same = self.values[near], self._same[near]
        return heights

    def excludes(self, trial: Trial) -> bool:
        """Whether a new trial's values show that it lies beyond a jump."""
        assert trial.values is not None
        changes = np.abs(trial.values[self.group.values] - self.own)
        return bool((changes > (0 if self.flat else self._heights / 2)).any())

    @cached_property
    def flat(self) -> bool:
        if self._rule is not None or not len(self.moving):
            return self._rule is None or not self._rule.derivatives.any()
        # On a plateau, half of the nearest samples repeat a value.
        nearest = self.values[~self._failed][: 3 * len(self.moving) + 4]
        # A maximum keeps its value along every coordinate but one.
        spans = (np.ptp(self.steps[self._same], axis=0) > _ROUND_OFF).all()
        return bool(spans) and 2 * len(np.unique(nearest, axis=0)) <= len(nearest)

    @property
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

    def edge(self, radius: float, random: np.random.Generator) -> Edge | None:
        """For several coordinates, a guess at where the piece ends, in steps of `radius`."""
        dimension, outside = len(self.moving), ~self.inside
        if dimension < 2 or not (np.abs(self.steps[outside]).max(axis=1) < 2 * radius).any():
            return None
        count = min(len(self.steps), _EDGE_SAMPLES)
        while count > 2 and outside[:count].any():
            unit = max(np.median(np.linalg.norm(self.steps[:count], axis=1)), radius)
            found = sample_edge(self.steps[:count] / unit, outside[:count], random)
            if found is not None:
                found *= features(np.full((1, dimension), radius / unit))[0]
                return Edge(tuple(self.moving.tolist()), found / np.linalg.norm(found))
            count = int(count * _FEWER)
        return None

    def model(
        self,
        radius: float,
        gradients: Gradients = (),
        expected: Matrix | None = None,
        roughness: float = 0.0,
    ) -> Matrix:
        """Coefficients in steps of `radius`. `gradients` are (index, derivatives) by the user."""
        model, scale = constant_model(self.group, self.own), self._scale
        if self._rule is not None:
            model[:, 1:] = self._rule.derivatives * (radius * scale) ** [1, 2]
        used = features(self._free[None] * 1.0)[0] > 0
        if self.flat or self._rule is not None or used.sum() != len(terms(len(self.moving))):
            return model
        count = (_WITH_FEW if used.sum() <= _FEW_TERMS else _WITH_MANY) * used.sum() + 1
        nearest = np.flatnonzero(self.inside)[1 : 1 + count]
        slopes = [
            ((index - self._centre.index)[self.moving] / scale, derivatives[:, self._free] * scale)
            for index, derivatives in gradients
        ]
        expected = None if expected is None else expected[:, used]
        model[:, used] += local_quadratic(
            self.steps[nearest],
            self.values[nearest] - self.own,
            radius,
            slopes,
            expected,
            roughness,
        )
        return model

    def trend(self) -> Matrix:
        """A model in units of the range: by regression, once far samples are many enough."""
        steps, values = self.steps[self.inside], self.values[self.inside]
        count = len(terms(len(self.moving)))
        far = spread_out(steps, _MOST_FAR * count)
        if len(self.moving) > 1 and self._free.all() and len(far) >= _FEWEST_FAR * count:
            return regress(steps[far], values[far]).quadratic
        return self.model(1.0)

    def blind_spots(self, radius: float, reach: float) -> Matrix:
        """Directions along which no sample within `reach` radii shows the slope."""
        if self.flat or self._rule is not None:
            return np.empty((0, len(self.moving)))
        steps = self.steps[self.inside] / radius
        lengths = np.abs(steps).max(axis=1)
        near = (lengths <= reach) & (lengths > _TOO_NEAR)
        return missing_directions(steps[near] / np.maximum(lengths[near], _SHORT)[:, None])
